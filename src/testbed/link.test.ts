import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../core/arrays.js";
import { seededRandom } from "../core/random.js";
import { Wire } from "./link.js";

/** Offers 1000-byte frames at an interval, on virtual time, and returns the number and time of each arrival. */
function cross(settings, frames, intervalMs) {
  let time = 0;
  let timer = null;
  const after = (ms, callback) => {
    timer = { time: time + ms, callback };
    return () => (timer = null);
  };
  const advance = (until) => {
    while (timer?.time <= until) {
      const due = timer;
      [time, timer] = [due.time, null];
      due.callback();
    }
    time = until;
  };
  const wire = new Wire(settings, seededRandom(1), { now: () => time, after });
  const arrivals = [];
  for (const frame of range(frames)) {
    advance(frame * intervalMs);
    wire.carry(1000, () => arrivals.push([frame, time]));
  }
  advance(1e9);
  return { arrivals, bytes: wire.bytes };
}

test("a rate spaces frames out, and a full queue drops them", () => {
  const { arrivals, bytes } = cross({ rate: 500_000 }, 300, 0);
  assert.deepEqual(
    arrivals,
    range(256).map((frame) => [frame, 2 * (frame + 1)]),
  );
  assert.equal(bytes, 256_000);
});

test("faults come at about their chances", () => {
  const about = (count, wanted) => assert.ok(Math.abs(count - wanted) < wanted / 5, `${count} is not about ${wanted}`);
  about(10_000 - cross({ loss: 0.05 }, 10_000, 0.1).arrivals.length, 500);
  about(cross({ duplicate: 0.05 }, 10_000, 0.1).arrivals.length - 10_000, 500);
  const { arrivals } = cross({ reorder: 0.1 }, 10_000, 0.1);
  about(arrivals.filter(([frame], index) => frame < arrivals[index - 1]?.[0]).length, 950);
});
