/** Writes over RDMA, on fake devices. bmv2-tests/rdma runs the same code on libibverbs. */
import assert from "node:assert/strict";
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { NewShard } from "../../agent/storage/new-shard.js";
import { encodeMessage } from "../../protocol/rdma-messages.js";
import { deferred } from "../../util/deferred.js";
import { until } from "../support/daemon.js";
import { withRdma } from "../support/rdma.js";
import { randomBlock } from "../support/writes.js";

const MIB = 2 ** 20;
const ABC = ["a", "b", "c"];
const pools = { a: 8 * MIB, b: 8 * MIB, c: 8 * MIB };
const threeSlices = randomBlock(2 * MIB + 5);
const isSlice = (message, slice) => message.equals(encodeMessage({ kind: "slice", slice }));
const failureOf = (writing) => writing.then(assert.fail, ({ culprit, message }) => ({ culprit, message }));

test("blocks of every length reach three replicas, over connections and client buffers that are reused", () =>
  withRdma({ pools }, async ({ writeTo, stored, devices }) => {
    for (const bytes of [0, 1, MIB, MIB + 1, 6 * MIB - 1, 6 * MIB]) {
      const block = randomBlock(bytes, bytes);
      await writeTo(ABC, `${bytes}`, block);
      for (const host of ABC) assert.ok(stored(host, `${bytes}`).equals(block.data), `${bytes} B on ${host}`);
    }
    const connections = ["me", ...ABC].map((host) => devices[host].connections);
    assert.deepEqual([connections, devices.me.registrations], [[2, 1, 1, 0], 4]);
  }));

test("one replica and five both work", () =>
  withRdma({ pools: { ...pools, d: 8 * MIB, e: 8 * MIB } }, async ({ writeTo, stored }) => {
    await writeTo(["e"], "one", threeSlices);
    await writeTo([...ABC, "d", "e"], "five", threeSlices);
    assert.ok(stored("e", "one").equals(threeSlices.data) && stored("e", "five").equals(threeSlices.data));
  }));

test("bytes that are written up to the moment of revocation are caught, and that replica is blamed", async () => {
  for (const host of ABC) {
    await withRdma({ pools }, async ({ writeTo, devices, disks }) => {
      devices[host].onRegister = (memory, access) => {
        if (access === "remote-read") memory.data[7] ^= 1;
      };
      assert.deepEqual(await failureOf(writeTo(ABC, "block", threeSlices)), {
        culprit: host,
        message: `${host}: the block does not have the SHA-256 that was announced`,
      });
      assert.ok(!existsSync(join(disks, host, "block")));
    });
  }
});

test("a replica that passes wrong bytes on is blamed, and not the later ones that find them first", () =>
  withRdma({ pools }, async ({ writeTo, devices }) => {
    devices.a.onMessage = (message) => {
      if (isSlice(message, 0)) [...devices.a.mapped].find(({ data }) => data.length === threeSlices.bytes).data[0] ^= 1;
      return true;
    };
    devices.a.onRegister = (memory, access) => {
      const register = memory.register.bind(memory);
      if (access === "remote-write") memory.register = (next) => sleep(300).then(() => register(next));
    };
    assert.equal((await failureOf(writeTo(ABC, "block", threeSlices))).culprit, "a");
  }));

test("a replica that hangs or disconnects in mid-block is blamed, wherever it is in the chain", async () => {
  const faults = {
    hangs(device) {
      device.isHung = true;
    },
    disconnects(device) {
      for (const link of device.links) link.close();
    },
  };
  const blameFor = (fault, host) =>
    withRdma({ pools, stallMs: 3000 }, async ({ writeTo, devices, agents }) => {
      devices[host].onMessage = (message) => {
        if (isSlice(message, 1)) fault(devices[host]);
        return !isSlice(message, 1);
      };
      const { culprit } = await failureOf(writeTo(ABC, "block", threeSlices));
      await agents[host].close();
      return culprit;
    });
  for (const [name, fault] of Object.entries(faults))
    assert.deepEqual(await Promise.all(ABC.map((host) => blameFor(fault, host))), ABC, name);
});

test("a message out of turn fails the write, and stores nothing", () =>
  withRdma({ pools }, async ({ writeTo, devices, files }) => {
    devices.c.onMessage = (message) => !isSlice(message, 0);
    const { message } = await failureOf(writeTo(ABC, "block", threeSlices));
    assert.equal(message, "c: b has sent the RDMA message slice out of turn");
    await until("the unfinished files to go", () => files().join("") === "");
  }));

test("a caller without a token is disconnected, and the write goes on", () =>
  withRdma({ pools }, async ({ controller, devices, stored }) => {
    const request = {
      client: "me",
      replicas: [{ host: "a", path: "empty" }],
      sha256: randomBlock(0).sha256,
      rdma: true,
    };
    const messages = controller.write(request);
    const { value: chain } = await messages.next();
    for (const greeting of [encodeMessage({ kind: "open", tokens: [Buffer.alloc(16)] }), Buffer.from("hello")]) {
      const link = devices.me.connect("", chain);
      await link.send(greeting);
      await assert.rejects(link.receive(), /the peer has closed it/);
    }
    const link = devices.me.connect("", chain);
    await link.send(encodeMessage({ kind: "open", tokens: chain.tickets }));
    await link.send(encodeMessage({ kind: "slice", slice: 0 }));
    await messages.next();
    assert.equal(stored("a", "empty").length, 0);
  }));

test("a client that cannot reach the last replica follows the acknowledgements along the chain", () =>
  withRdma({ pools }, async ({ writeTo, devices, stored }) => {
    devices.me.reaches = (ip) => ip === "127.0.0.2";
    await writeTo(ABC, "block", threeSlices);
    assert.ok(stored("c", "block").equals(threeSlices.data));
  }));

test("a file that changes fails the write, and no replica is blamed", () =>
  withRdma({ pools }, async ({ writeTo }) => {
    const changed = { ...threeSlices, sha256: randomBlock(1).sha256 };
    assert.deepEqual(await failureOf(writeTo(ABC, "block", changed)), {
      culprit: undefined,
      message: "the file changed while it was being written",
    });
  }));

test("a file gets a replacement for a host whose disk refuses it", () =>
  withRdma({ pools: { ...pools, d: 8 * MIB } }, async ({ writeFile, read, devices }) => {
    devices.b.allocateFile = () => Promise.reject(new Error("no space left on device"));
    const { list } = await writeFile(threeSlices, { blockBytes: 2 ** 17 });
    assert.ok(list.blocks.every(({ replicas }) => replicas.length === 3 && replicas.every(({ host }) => host !== "b")));
    assert.ok((await read(list)).data.equals(threeSlices.data));
  }));

test("placement passes over agents with no pool or too small a one, and says why if too few are left", () =>
  withRdma({ pools: { ...pools, none: 0, nil: 0, small: MIB } }, async ({ writeFile, writeTo }) => {
    const { list, notices } = await writeFile(threeSlices);
    assert.deepEqual([list.blocks[0].replicas.map(({ host }) => host).sort(), notices], [ABC, []]);
    const { message } = await failureOf(writeFile(threeSlices, { replicas: 4 }));
    assert.match(message, /^too few hosts are left for 4 replicas: /);
    assert.match(message, /nil, none: its agent was started without --memory, which RDMA needs/);
    assert.match(message, /small: a block of 2.097 MB does not fit its --memory of 1.049 MB/);
    await assert.rejects(writeTo(["a", "none"], "block", threeSlices), /^NetecError: none: .* without --memory/);
  }));

test("a write that finds the pool in use for too long says so", () =>
  withRdma({ pools: { a: 3 * MIB }, stallMs: 2000 }, async ({ writeTo, controller }) => {
    await writeTo(["a"], "first", threeSlices);
    const call = new AbortController();
    await controller.block({ host: "a", path: "first", bytes: threeSlices.bytes, rdma: true }, call.signal).next();
    await assert.rejects(writeTo(["a"], "second", threeSlices), {
      message: "a: its --memory is full of blocks in use",
    });
    call.abort();
    await writeTo(["a"], "second", threeSlices);
  }));

/** Makes every flush of a block wait, until the returned promise is resolved. */
function holdFlushes(t) {
  const gate = deferred();
  const { flush } = NewShard.prototype;
  t.mock.method(NewShard.prototype, "flush", function () {
    return gate.promise.then(() => flush.call(this));
  });
  return gate;
}

test("by default a write waits for the disks, and fails if a commit does", (t) =>
  withRdma({ pools }, async ({ writeTo, disks }) => {
    const gate = holdFlushes(t);
    const writing = failureOf(writeTo(ABC, "block", threeSlices));
    await until("every replica to flush", () => NewShard.prototype.flush.mock.callCount() === 3);
    mkdirSync(join(disks, "b", "block"));
    gate.resolve();
    assert.equal((await writing).culprit, "b");
  }));

test("a write that is acknowledged from memory returns first, and reaches the disks even if an agent is stopped", (t) =>
  withRdma({ pools, ack: "memory" }, async ({ writeTo, read, stored, disks, agents }) => {
    const gate = holdFlushes(t);
    const list = await writeTo(ABC, "block", threeSlices);
    assert.ok(ABC.every((host) => !existsSync(join(disks, host, "block"))));
    const reads = [read(list), read(list, { transport: undefined })];
    const stopping = agents.c.close();
    await sleep(200);
    gate.resolve();
    for (const { data, notices } of await Promise.all(reads))
      assert.deepEqual([data.equals(threeSlices.data), notices], [true, []]);
    await stopping;
    assert.ok(stored("c", "block").equals(threeSlices.data));
  }));

const [first, second] = [randomBlock(5000, 1), randomBlock(5000, 2)];
const OVER_TCP = { transport: undefined, mirror: false };

/** Acknowledges `first` from memory, and starts a write of `second` to the same path before the disks have `first`. */
async function writeBehindLateCommit(t, { writeTo }, options) {
  const gate = holdFlushes(t);
  await writeTo(ABC, "block", first, { overwrite: options.overwrite });
  const writing = writeTo(ABC, "block", second, options);
  writing.catch(() => {});
  await sleep(300);
  gate.resolve();
  return writing;
}

test("a block that was acknowledged from memory does not replace a later one", (t) =>
  withRdma({ pools, ack: "memory" }, async (cluster) => {
    await writeBehindLateCommit(t, cluster, { ...OVER_TCP, overwrite: true });
    await Promise.all(ABC.map((host) => cluster.agents[host].close()));
    for (const host of ABC) assert.ok(cluster.stored(host, "block").equals(second.data), host);
  }));

for (const [name, options] of Object.entries({ TCP: OVER_TCP, RDMA: {} })) {
  test(`a block that was acknowledged from memory exists already for a later write over ${name}`, (t) =>
    withRdma({ pools, ack: "memory" }, async (cluster) => {
      await assert.rejects(writeBehindLateCommit(t, cluster, options), /it exists already/);
      await Promise.all(ABC.map((host) => cluster.agents[host].flush()));
      for (const host of ABC) assert.ok(cluster.stored(host, "block").equals(first.data), host);
    }));
}

test("of two simultaneous writes of a new file, only the one that is stored is acknowledged from memory", () =>
  withRdma({ pools, ack: "memory" }, async ({ writeTo, stored, agents }) => {
    const blocks = [first, second];
    const results = await Promise.allSettled(blocks.map((block) => writeTo(["a"], "block", block)));
    await agents.a.flush();
    assert.deepEqual(
      results.map(({ status }) => status === "fulfilled"),
      blocks.map(({ data }) => stored("a", "block").equals(data)),
    );
  }));

test("a read that waits for the disk for longer than it may wait for room still succeeds", (t) =>
  withRdma({ pools, ack: "memory", stallMs: 3000 }, async ({ writeTo, read }) => {
    const gate = holdFlushes(t);
    const reading = read(await writeTo(["a"], "block", first));
    await sleep(1700);
    gate.resolve();
    assert.ok((await reading).data.equals(first.data));
  }));
