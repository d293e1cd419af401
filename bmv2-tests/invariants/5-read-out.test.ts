/** On a Tofino, passes remove the payload that they add, and further passes read the finished sum out. */
import assert from "node:assert/strict";
import { runToEnd, runToRecirculation, TNA_LOOP } from "../support/passes.js";
import { tnaScenario } from "../support/scenario.js";

const template = "next-step-selector";
const SINGLE_WORDS = ["coding.multiply=sender", "budget.parsableBytes=9", "packet.recirculations=3"];
const PAIRS = ["coding.multiply=sender", "budget.stages=6", "packet.recirculations=3"];

/** Runs a packet that finishes its sum, and returns it when it has made `reads` of the passes that only read. */
async function runIntoReadOut(rig, frame, reads) {
  const countReads = async () => (await rig.device.readEvents()).read_out;
  const before = await countReads();
  let packet = frame;
  while ((await countReads()) <= before + BigInt(reads)) packet = await runToRecirculation(rig, packet);
  return packet;
}

async function readsEveryPart(rig) {
  const task = await rig.openTask([3, 5, 7]);
  // The second lap overwrites the first. Each sender finishes a sum in turn, and they are in three different pipes.
  for (const [seq, order] of [
    [0, [0, 1, 2]],
    [4, [1, 2, 0]],
    [1, [2, 0, 1]],
  ]) {
    const packets = order.map((sender) => task.data(sender, seq));
    assert.deepEqual(await rig.results(...packets), [[seq, task.sum(seq)]]);
  }
  const { passes, tofino } = rig.program.manifest;
  const { recirculated, reparsed, read_out, result } = await rig.device.readEvents();
  const pipeChanges = 6;
  assert.deepEqual([recirculated, reparsed, read_out, result].map(Number), [
    9 * (passes - 1) + pipeChanges,
    pipeChanges,
    3 * tofino.readPasses,
    3,
  ]);
}

tnaScenario("5. a result has every pass's sum in order, and a checksum of them all", {
  settings: SINGLE_WORDS,
  guards: {
    "removing a chunk that has been added": {
      template: "parser",
      from: "packet.advance({{chunkHeaderBits}});",
      to: "",
    },
    "skipping the first chunk when resubmitted": {
      template: "parser",
      from: "packet.advance(8 * CHUNK_BYTES);",
      to: "",
    },
    "restoring the payload to change pipes": {
      template: "dispatcher",
      from: "reparse(STEP_CHANGE_PIPE);",
      to: "change_pipe();",
    },
    "going back to the previous cell": { template, from: "hdr.shim.offset - SLOTS", to: "hdr.shim.offset" },
    "the checksum of each part": { template, from: "meta.is_part_of_result = true;", to: "" },
    "starting the checksum afresh": { template, from: "meta.sum_so_far = 0;", to: "meta.sum_so_far = 1;" },
  },
  test: readsEveryPart,
});

tnaScenario("5. a result has both words of each stateful ALU", {
  settings: PAIRS,
  guards: {
    "reading the front half": { template: "paired-aggregator", from: "sum = held.front;", to: "sum = held.back;" },
    "adding the front half": { template: "paired-aggregator", from: "held.front ^ front", to: "front" },
    "overwriting the front half": {
      template: "paired-aggregator",
      from: "held.front = front.",
      to: "held.front = held.front ^ front.",
    },
  },
  test: readsEveryPart,
});

for (const [alus, settings, lastStep] of [
  ["single words", SINGLE_WORDS, "STEP_READ_OUT"],
  ["pairs", PAIRS, "STEP_READ_FRONT"],
]) {
  tnaScenario(`5. a read-out of ${alus} can be lost, or overtaken by the next lap`, {
    settings,
    hooks: TNA_LOOP,
    guards: {
      "checking the lap at each read": {
        template,
        from: "(UPDATE_STALE, _, _, _):",
        to: `(_, ${lastStep}, 0, _): send_result();\n (UPDATE_STALE, _, _, _):`,
      },
    },
    async test(rig) {
      const { readPasses } = rig.program.manifest.tofino;
      const task = await rig.openTask([3, 5]);
      assert.deepEqual(await runToEnd(rig, task.data(0, 0)), []);
      const beforeFirstRead = await runIntoReadOut(rig, task.data(1, 0), 0);
      const beforeLastRead = await runIntoReadOut(rig, task.data(1, 0), readPasses - 1);
      assert.deepEqual(await runToEnd(rig, task.data(0, 0)), [[0, task.sum(0)]]);

      assert.deepEqual(await runToEnd(rig, task.data(0, 4)), []);
      await rig.assertDropped("stale", beforeFirstRead);
      await rig.assertDropped("stale", beforeLastRead);
      assert.deepEqual(await runToEnd(rig, task.data(1, 4)), [[4, task.sum(4)]]);
    },
  });
}
