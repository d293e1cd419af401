import assert from "node:assert/strict";
import { test } from "node:test";
import { Depth, IDLE_TIMEOUT_MS, MirrorSlots } from "./slots.js";

const entry = (table, key) => ({ table, match: { key } });
const layers = (key) => () => [[entry("guard", key)], [entry("copy", key)], [entry("tree", key)]];

function fakeSwitch(capacity, inheritedGuards = new Map()) {
  const fake = { writes: [], modified: [], time: 0, packets: 0n, failing: "", wanted: new Set() };
  const write =
    (verb) =>
    async ([{ table }]) => {
      fake.writes.push(`${verb} ${table}`);
      if (fake.failing === `${verb} ${table}`) throw new Error("refused");
    };
  const tables = {
    wanted: fake.wanted,
    insert: write("+"),
    deleteIfPresent: write("-"),
    modify: async (entities) => fake.modified.push(...entities),
    now: () => fake.time,
    readTraffic: async () => [{ packets: fake.packets }],
  };
  return Object.assign(fake, { slots: new MirrorSlots(capacity, tables, inheritedGuards) });
}

test("layers are removed in reverse order, including a half-written one, and a failed removal is retried", async () => {
  const fake = fakeSwitch(1);
  const slot = fake.slots.take(layers(1), assert.fail);
  fake.failing = "+ tree";
  await assert.rejects(slot.setDepth(Depth.copying), /refused/);
  fake.failing = "- copy";
  await assert.rejects(slot.setDepth(Depth.gone), /refused/);
  assert.throws(() => fake.slots.take(layers(2), assert.fail), /has no room/);
  fake.failing = "";
  await fake.slots.cleanUp();
  assert.deepEqual(fake.writes, ["+ guard", "+ copy", "+ tree", "- tree", "- copy", "- copy", "- guard"]);
  assert.deepEqual([slot.isGone, fake.slots.used, fake.wanted.size], [true, 0, 0]);
  // The old holder cannot touch the slot's next pipeline.
  await fake.slots.take(layers(1), assert.fail).setDepth(Depth.guarding);
  await slot.setDepth(Depth.gone);
  assert.deepEqual([fake.writes.at(-1), fake.slots.used], ["+ guard", 1]);
});

test("draining changes only the data guard, once, and is what a reconnection would restore", async () => {
  const fake = fakeSwitch(1);
  const guards = ["guard_data", "guard_acks"].map((action) => ({ ...entry("guard", action), action }));
  const slot = fake.slots.take(() => [guards, [entry("copy", 1)], [entry("tree", 1)]], assert.fail);
  await slot.drain();
  assert.deepEqual(fake.modified, []);
  await slot.setDepth(Depth.copying);
  await Promise.all([slot.drain(), slot.drain(), slot.setDepth(Depth.guarding)]);
  const drained = { ...guards[0], action: "drain_data" };
  assert.deepEqual([fake.modified, [...fake.wanted]], [[drained], [[drained, guards[1]]]]);
  await slot.setDepth(Depth.gone);
  assert.equal(fake.wanted.size, 0);
});

test("an earlier controller's guards stay for as long as they see traffic", async () => {
  const fake = fakeSwitch(2, new Map([[0, [entry("guard", 1)]]]));
  assert.throws(() => fake.slots.take(layers(1), assert.fail), /still has rules/);
  const after = async (milliseconds, packets) => {
    fake.time += milliseconds;
    fake.packets += packets;
    await fake.slots.cleanUp();
    return [fake.slots.used, fake.wanted.size];
  };
  assert.deepEqual(await after(IDLE_TIMEOUT_MS, 0n), [1, 1]);
  assert.deepEqual(await after(IDLE_TIMEOUT_MS, 1n), [1, 1]);
  assert.deepEqual(await after(IDLE_TIMEOUT_MS / 2, 0n), [1, 1]);
  assert.deepEqual(await after(IDLE_TIMEOUT_MS / 2, 0n), [0, 0]);
  assert.deepEqual(fake.writes, ["- guard"]);
});
