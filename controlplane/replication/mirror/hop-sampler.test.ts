import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../../util/arrays.js";
import { VirtualClock } from "../../../util/virtual-clock.js";
import { HopSampler } from "./hop-sampler.js";

/** A switch whose hops have each forwarded as many bytes as their cell's number. */
function fakeSwitch() {
  const requests = [];
  const readHops = async (cells) => {
    requests.push(cells);
    return cells.map((cell) => ({ forwarded: cell, spared: 0 }));
  };
  return { requests, readHops };
}

function sampling() {
  const clock = new VirtualClock();
  return { clock, sampler: new HopSampler(clock), pass: (milliseconds) => clock.runUntil(clock.sleep(milliseconds)) };
}

test("a switch's hops are read together every 40 ms, until the last is no longer watched", async () => {
  const { clock, sampler, pass } = sampling();
  const { requests, readHops } = fakeSwitch();
  const seen = [];
  const [stopFirst, stopSecond] = [4, 9].map((cell) =>
    sampler.watch({ readHops, cell }, ({ forwarded }, now) => void seen.push(`${cell}: ${forwarded} at ${now}`)),
  );
  await pass(10);
  stopFirst();
  await pass(40);
  stopSecond();
  await assert.rejects(clock.runUntil(new Promise(() => {})), /no timer is set/);
  assert.deepEqual(requests, [[4, 9], [9]]);
  assert.deepEqual(seen, ["4: 4 at 0", "9: 9 at 0", "9: 9 at 40"]);
});

test("a switch is read a quarter as often while all its hops are steady", async () => {
  const { sampler, pass } = sampling();
  const { readHops } = fakeSwitch();
  const times = [];
  sampler.watch({ readHops, cell: 0 }, () => true);
  sampler.watch({ readHops, cell: 1 }, (_, now) => times.push(now) < 4);
  await pass(530);
  assert.deepEqual(times, [0, 120, 280, 440, 480, 520]);
});

test("a switch that hangs or fails does not hold the others up, and one that hangs is asked only once", async () => {
  const { sampler, pass } = sampling();
  const asked = { hanging: 0, failing: 0 };
  const hanging = () => new Promise(() => asked.hanging++);
  const failing = () => Promise.reject(new Error(`failure ${++asked.failing}`));
  const { requests, readHops } = fakeSwitch();
  for (const broken of [hanging, failing]) sampler.watch({ readHops: broken, cell: 0 }, assert.fail);
  sampler.watch({ readHops, cell: 0 }, () => {});
  await pass(100);
  assert.deepEqual([asked, requests.length], [{ hanging: 1, failing: 3 }, 3]);
});

for (const switchCount of [1, 64]) {
  test(`1,024 chains on ${switchCount} switches cost at most 100 requests and 2,000 hops per second`, async () => {
    const { sampler, pass } = sampling();
    const switches = range(switchCount).map(fakeSwitch);
    const samples = range(4096).map(() => 0);
    for (const cell of samples.keys())
      sampler.watch({ readHops: switches[cell % switchCount].readHops, cell }, () => void samples[cell]++);
    await pass(60_000);
    const requests = switches.flatMap(({ requests }) => requests);
    // The round at time 0 comes on top of the rate.
    assert.ok(requests.length <= 60 * 100 + switchCount && requests.flat().length <= 60 * 2000 + 4096);
    assert.ok(Math.min(...samples) >= 20);
  });
}
