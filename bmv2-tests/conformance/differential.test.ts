/** Checks that the embedded switch treats random frames exactly as BMv2 does, and that its P4Info matches p4c's. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { P4InfoMessage } from "../../controlplane/p4runtime/messages.js";
import { decodeFrame, encodeFrame, setChecksums } from "../../testbed/network/frames.js";
import { range } from "../../util/arrays.js";
import { deferred } from "../../util/deferred.js";
import { pick, randomBytes, seededRandom } from "../../util/random.js";
import { withoutBmv2 } from "../support/availability.js";
import { buildProgram } from "../support/programs.js";
import { host, Rig } from "../support/rig.js";

const FRAMES = 10_000;
const PROFILES = {
  "the default": ["bmv2", []],
  paper: ["paper", []],
  "8-bit tables in three odd passes": [
    "bmv2",
    ["coding.multiply=table", "coding.tableBytes=37", "packet.recirculations=2", "workload.tasks=3"],
  ],
  "sender, 64 senders": ["bmv2", ["coding.multiply=sender", "coding.maxSenders=64", "packet.mtu=351"]],
};

/** A P4Info with names in place of IDs, which each compiler chooses for itself. */
function byName(serialised) {
  const { tables, actions, counters, registers, controllerPacketMetadata = [] } = P4InfoMessage.decode(serialised);
  const named = (items, change = (rest) => rest) =>
    Object.fromEntries(items.map(({ preamble, ...rest }) => [preamble.name, change(rest)]));
  const withActions = ({ actionRefs, ...table }) => ({
    ...table,
    actions: named(
      actionRefs.map(({ id, ...ref }) => ({ ...ref, ...actions.find(({ preamble }) => preamble.id === id) })),
    ),
  });
  return {
    tables: named(tables, withActions),
    counters: named(counters),
    registers: named(registers),
    headers: named(controllerPacketMetadata),
  };
}

const ARP = Buffer.from("ffffffffffff02000000000108060001080006040001020000000001c6120001000000000000c61200fe", "hex");

/**
 * Makes a random frame for a task. Most are valid and near the task's current lap; the rest are corrupted in some way.
 */
function nextFrame(random, task, progress) {
  const below = (limit) => Math.floor(random() * limit);
  const seq = task.firstSeq + Math.max(0, Math.floor(progress) + below(7) - 4);
  const valid = pick(random, [
    ...range(7).map(() => () => task.data(below(task.senders), task.senders > 3 ? task.firstSeq : seq)),
    () => task.data(0, seq, { slot: pick(random, [below(10), below(2 ** 32)]) }),
    () => task.ack(seq, below(6)),
    () => ({ port: 1, frame: encodeFrame({ ...decodeFrame(task.data(0, seq).frame), to: host(below(7)) }) }),
    () => ({ port: 1 + below(5), frame: ARP }),
  ])();
  if (random() < 0.7) return valid;
  const { port, frame } = valid;
  const changed = (offset) => Buffer.from(frame).fill(pick(random, [0, 1, 255, below(256)]), offset, offset + 1);
  return pick(random, [
    () => ({ port: 1 + below(5), frame }),
    () => ({ port, frame: changed(below(frame.length)) }),
    // The sequence number is left alone, since a huge one would make the rest of the task stale.
    () => ({ port, frame: setChecksums(changed(below(Math.min(54, frame.length)))) }),
    () => ({ port, frame: frame.subarray(0, 1 + below(pick(random, [frame.length, 70]))) }),
    () => ({ port, frame: Buffer.concat([frame, randomBytes(random, 1 + below(4))]) }),
    () => ({ port, frame: randomBytes(random, 1 + below(100)) }),
  ])();
}

/** Sends the seeded frames to a switch, and returns its output for each frame and the increase in each counter. */
async function observe(program) {
  const random = seededRandom(11);
  const outputs = [];
  let counters = [];
  await Rig.run(program, async (rig) => {
    const before = await rig.client.readCounter("events");
    const open = async () => {
      const coefficients = range(pick(random, [1, 2, 3, 3, program.manifest.maxSenders])).map(() =>
        pick(random, [0, 1, ...range(4).map(() => Math.floor(random() * 2 ** program.manifest.symbolBits))]),
      );
      return {
        ...(await rig.openTask(coefficients, pick(random, [2, 4, 8]))),
        senders: coefficients.length,
        firstSeq: pick(random, [0, 2 ** 31 - 300, 2 ** 32 - 700]),
      };
    };
    // The first of these has ended; the other two run.
    const tasks = [await open(), await open(), await open()];
    await tasks[0].release();
    for (const index of range(FRAMES)) {
      if (index % 500 === 499) {
        tasks.shift();
        await tasks[0].release();
        tasks.push(await open());
      }
      outputs.push(
        await rig.send(nextFrame(random, pick(random, [...tasks, ...tasks.slice(1), ...tasks.slice(1)]), index / 16)),
      );
    }
    if (program.manifest.tableBytes > 0) {
      // Packet-outs: reads and writes, in and out of bounds, complete and truncated. The answer to the last one shows
      // that all have been handled.
      const last = deferred();
      const answers = [];
      rig.client.on("packet", (packet) => (packet.metadata.is_write === 99n ? last.resolve() : answers.push(packet)));
      const blockBytes = 8 * program.manifest.symbolBits;
      for (const _ of range(60)) {
        const payload = randomBytes(random, pick(random, [blockBytes, blockBytes, blockBytes + 3, blockBytes - 1]));
        rig.client.sendPacket(payload, { is_write: pick(random, [0, 1]), block: pick(random, [0, 1, 7, 8, 2048]) });
      }
      rig.client.sendPacket(Buffer.alloc(blockBytes), { is_write: 99, block: 0 });
      await last.promise;
      outputs.push(answers);
    }
    counters = (await rig.client.readCounter("events")).map(({ packets, bytes }, index) => [
      packets - before[index].packets,
      bytes - before[index].bytes,
    ]);
  });
  return {
    outputs,
    counters: Object.fromEntries(program.manifest.events.map((event, index) => [event, counters[index]])),
  };
}

for (const [name, [profile, settings]] of Object.entries(PROFILES)) {
  test(`[bmv2] the embedded switch agrees with BMv2 on ${FRAMES} frames and the P4Info: ${name}`, {
    skip: withoutBmv2,
  }, async () => {
    const [real, embedded] = await Promise.all(
      ["bmv2", "embedded"].map((on) => buildProgram(on, settings, [], profile)),
    );
    assert.deepEqual(byName(embedded.p4info), byName(real.p4info));
    const [expected, actual] = await Promise.all([observe(real), observe(embedded)]);
    for (const index of expected.outputs.keys())
      assert.deepEqual(actual.outputs[index], expected.outputs[index], `frame ${index}`);
    assert.deepEqual(actual.counters, expected.counters);
    for (const [event, [packets]] of Object.entries(expected.counters)) {
      const occurs =
        { table_access: real.manifest.tableBytes > 0, recirculated: real.manifest.passes > 1 }[event] ?? true;
      assert.ok(!occurs || packets >= 10, `${event} happened only ${packets} times`);
    }
  });
}
