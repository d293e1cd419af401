import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { seededRandom } from "../../util/random.js";
import { VirtualClock } from "../../util/virtual-clock.js";
import { Wire } from "./link.js";

/** Offers 1000-byte frames at an interval, on virtual time, and returns the number and time of each arrival. */
async function cross(settings, frames, intervalMs) {
  const clock = new VirtualClock();
  const wire = new Wire(settings, seededRandom(1), clock);
  const arrivals = [];
  const offer = async () => {
    for (const frame of range(frames)) {
      wire.carry(1000, () => arrivals.push([frame, clock.now()]));
      await clock.sleep(intervalMs);
    }
    await clock.sleep(1e6);
  };
  await clock.runUntil(offer());
  return { arrivals, bytes: wire.bytes };
}

test("a rate spaces frames out, and a full queue drops them", async () => {
  const { arrivals, bytes } = await cross({ rate: 500_000 }, 300, 0);
  assert.deepEqual(
    arrivals,
    range(256).map((frame) => [frame, 2 * (frame + 1)]),
  );
  assert.equal(bytes, 256_000);
});

test("faults occur at about their probabilities", async () => {
  const about = (count, wanted) => assert.ok(Math.abs(count - wanted) < wanted / 5, `${count} is not about ${wanted}`);
  about(10_000 - (await cross({ loss: 0.05 }, 10_000, 0.1)).arrivals.length, 500);
  about((await cross({ duplicate: 0.05 }, 10_000, 0.1)).arrivals.length - 10_000, 500);
  const { arrivals } = await cross({ reorder: 0.1 }, 10_000, 0.1);
  about(arrivals.filter(([frame], index) => frame < arrivals[index - 1]?.[0]).length, 950);
});
