import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate } from "node:timers/promises";
import { FakeDevice } from "../../../bmv2-tests/support/fake-verbs.js";
import { Inbox } from "./inbox.js";
import { MemoryStore } from "./memory-store.js";
import { BlockPool } from "./pool.js";

const PAGE = 4096;
const never = new AbortController().signal;

function createPool(pages) {
  const device = new FakeDevice();
  const pool = new BlockPool(device, pages * PAGE);
  const cache = async (path, bytes = PAGE) => {
    const buffer = await pool.allocate(bytes, never);
    await buffer.register("remote-read");
    pool.keep(path, "v1", buffer);
    await buffer.close();
    return buffer.remote;
  };
  return { device, pool, cache };
}

async function isPending(promise) {
  for (let turn = 0; turn < 20; turn++) await setImmediate();
  return (await Promise.race([promise, setImmediate("pending")])) === "pending";
}

test("a block takes its length in whole pages, and one larger than the pool is refused at once", async () => {
  const { pool, cache } = createPool(100);
  const used = [];
  for (const bytes of [0, 1, PAGE, PAGE + 1]) {
    await cache(`${bytes}`, bytes);
    used.push(pool.usedBytes / PAGE);
  }
  assert.deepEqual(used, [0, 1, 2, 4]);
  await assert.rejects(
    pool.allocate(100 * PAGE + 1, never),
    /a block of 409.6 KB does not fit its --memory of 409.6 KB/,
  );
  await pool.close();
  assert.equal(pool.usedBytes, 0);
});

test("the least recently used block is evicted, and its key stops working", async () => {
  const { device, pool, cache } = createPool(3);
  const remotes = [await cache("a"), await cache("b"), await cache("c")];
  await pool.find("a", "v1").close();
  await cache("d");
  assert.equal(pool.find("b", "v1"), undefined);
  assert.throws(() => device.open(remotes[1], 1, "remote-read"), /remote access error/);
  for (const remote of [remotes[0], remotes[2]]) device.open(remote, PAGE, "remote-read");
  assert.equal(device.peakMappedBytes, 3 * PAGE);
});

test("a block that is being read is not evicted, even after it has been replaced", async () => {
  const { device, pool, cache } = createPool(2);
  const remote = await cache("a");
  const reading = pool.find("a", "v1");
  await cache("a");
  const waiting = pool.allocate(2 * PAGE, never);
  assert.ok(await isPending(waiting));
  device.open(remote, PAGE, "remote-read");
  await reading.close();
  assert.equal((await waiting).bytes, 2 * PAGE);
  assert.throws(() => device.open(remote, 1, "remote-read"), /remote access error/);
});

test("another version of a file is not found", async () => {
  const { pool, cache } = createPool(2);
  await cache("a");
  assert.equal(pool.find("a", "v2"), undefined);
});

test("allocations take turns, and one that gives up lets the next go", async () => {
  const { pool } = createPool(2);
  await pool.allocate(PAGE, never);
  const giveUp = new AbortController();
  const large = pool.allocate(2 * PAGE, giveUp.signal);
  const small = pool.allocate(PAGE, never);
  assert.ok(await isPending(small));
  giveUp.abort(new Error("no room"));
  await assert.rejects(large, /no room/);
  await small;
  assert.equal(pool.usedBytes, 2 * PAGE);
});

test("a write takes a buffer that was registered ahead of time, unless its length differs", async () => {
  const { device, pool } = createPool(100);
  await pool.prepareSpares(10_000);
  const spares = [...device.mapped];
  assert.equal(spares.length, 2);
  const keys = spares.map(({ registration }) => registration.key);
  assert.ok(keys.includes((await pool.takeForWrite(10_000, never)).remote.key));
  const shorter = await pool.takeForWrite(9999, never);
  assert.ok(!spares.includes(shorter.memory));
  assert.throws(() => device.open(shorter.remote, 10_000, "remote-write"), /remote access error/);
});

test("an agent with one device registers buffers of the default block size as it starts", async () => {
  const device = new FakeDevice();
  const store = new MemoryStore(device, undefined, 256 * 2 ** 20);
  while (device.registrations === 0) await setImmediate();
  const [spare] = device.mapped;
  assert.deepEqual([spare.data.length, spare.registration.access], [64 * 2 ** 20, "remote-write"]);
  await store.close();
  assert.equal(device.mapped.size, 0);
});

test("spares take at most a quarter of the pool, and give way to blocks", async () => {
  const { pool } = createPool(8);
  await pool.prepareSpares(2 * PAGE);
  assert.equal(pool.usedBytes, 2 * PAGE);
  await pool.allocate(8 * PAGE, never);
  assert.equal(pool.usedBytes, 8 * PAGE);
});

test("a buffer that cannot be registered gives its room back", async () => {
  const { device, pool } = createPool(8);
  device.onRegister = () => assert.fail("no locked memory");
  await pool.prepareSpares(PAGE);
  await assert.rejects(pool.takeForWrite(PAGE, never), /no locked memory/);
  assert.deepEqual([pool.usedBytes, device.mapped.size], [0, 0]);
});

test("a buffer stays mapped until work that was abandoned on it has ended", async () => {
  const { device, pool } = createPool(1024);
  const buffer = await pool.allocate(3 * 2 ** 20, never);
  const hashing = buffer.sha256();
  await buffer.close();
  assert.equal(device.mapped.size, 1);
  // This is the output of: head -c 3145728 /dev/zero | sha256sum
  assert.equal(await hashing, "bbd05cf6097ac9b1f89ea29d2542c1b7b67ee46848393895f5a9e43fa1f621e5");
  assert.equal(device.mapped.size, 0);
  await assert.rejects(buffer.register("remote-read"), /has left memory/);
});

test("a peer cannot pile up messages without limit, and those before a failure are delivered", async () => {
  const inbox = new Inbox();
  let accepted = 0;
  assert.throws(() => {
    for (; accepted < 10_000; accepted++) inbox.add(Buffer.of(accepted));
  }, /too many messages/);
  inbox.fail(new Error("closed"));
  for (let index = 0; index < accepted; index++) assert.equal((await inbox.take())[0], index % 256);
  await assert.rejects(inbox.take(), /closed/);
});
