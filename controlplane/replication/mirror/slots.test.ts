import assert from "node:assert/strict";
import { test } from "node:test";
import { Depth, MirrorSlots, SILENCE_MS } from "./slots.js";

const entry = (table, key) => ({ table, match: { key } });
const layers = (key) => () => [[entry("guard", key)], [entry("copy", key)], [entry("tree", key)]];

function fakeSwitch(capacity, orphans = new Map()) {
  const fake = { writes: [], time: 0, packets: 0n, failing: "", wanted: new Set() };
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
    now: () => fake.time,
    readTraffic: async () => [{ packets: fake.packets }],
  };
  return Object.assign(fake, { places: new MirrorSlots(capacity, tables, orphans) });
}

test("layers go out in the reverse order, with one that was half written, and a failed removal is repeated", async () => {
  const fake = fakeSwitch(1);
  const place = fake.places.take(layers(1), assert.fail);
  fake.failing = "+ tree";
  await assert.rejects(place.reach(Depth.copying), /refused/);
  fake.failing = "- copy";
  await assert.rejects(place.reach(Depth.gone), /refused/);
  assert.throws(() => fake.places.take(layers(2), assert.fail), /has no room/);
  fake.failing = "";
  await fake.places.tend();
  assert.deepEqual(fake.writes, ["+ guard", "+ copy", "+ tree", "- tree", "- copy", "- copy", "- guard"]);
  assert.deepEqual([place.isGone, fake.places.used, fake.wanted.size], [true, 0, 0]);
  // The old holder cannot touch the place's next pipeline.
  await fake.places.take(layers(1), assert.fail).reach(Depth.guarding);
  await place.reach(Depth.gone);
  assert.deepEqual([fake.writes.at(-1), fake.places.used], ["+ guard", 1]);
});

test("an earlier controller's guards stay for as long as they see traffic", async () => {
  const fake = fakeSwitch(2, new Map([[0, [entry("guard", 1)]]]));
  assert.throws(() => fake.places.take(layers(1), assert.fail), /still has rules/);
  const after = async (milliseconds, packets) => {
    fake.time += milliseconds;
    fake.packets += packets;
    await fake.places.tend();
    return [fake.places.used, fake.wanted.size];
  };
  assert.deepEqual(await after(SILENCE_MS, 0n), [1, 1]);
  assert.deepEqual(await after(SILENCE_MS, 1n), [1, 1]);
  assert.deepEqual(await after(SILENCE_MS / 2, 0n), [1, 1]);
  assert.deepEqual(await after(SILENCE_MS / 2, 0n), [0, 0]);
  assert.deepEqual(fake.writes, ["- guard"]);
});
