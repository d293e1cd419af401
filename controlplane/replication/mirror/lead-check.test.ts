import assert from "node:assert/strict";
import { test } from "node:test";
import { LeadCheck } from "./lead-check.js";

/**
 * Feeds a check with samples that are 40 ms apart. Each is written as the kilobytes forwarded and spared since the one
 * before. It returns the number of the first sample that has a verdict, counted from 1, and the verdict in percent.
 */
function verdictOn(samples, check = new LeadCheck()) {
  // The counters hold what earlier pipelines left in them.
  const counts = { forwarded: 9e9, spared: 123 };
  check.observe({ ...counts }, 0);
  for (const [index, sample] of samples.trim().split(/\s+/).entries()) {
    const [forwarded, spared] = sample.split("/").map(Number);
    counts.forwarded += 1000 * forwarded;
    counts.spared += 1000 * spared;
    const share = check.observe({ ...counts }, 40 * (index + 1));
    if (share !== undefined) return [index + 1, Math.round(100 * share)];
  }
  return undefined;
}

const HEALTHY = "2/48 ".repeat(20);
const SILENCE = "0/0 ".repeat(200);

for (const [name, samples] of Object.entries({
  "a long healthy block": HEALTHY.repeat(500),
  "a slow start in which the predecessor is ahead at first": `1/0 3/0 6/0 12/0 20/4 ${HEALTHY}`,
  "a client that pauses, or a slow disk": `${HEALTHY} ${SILENCE} 2/0 0/64 ${SILENCE} ${HEALTHY}`,
  "a hiccup after which a whole window is sent again": `${HEALTHY} 0/0 0/0 0/0 900/0 400/100 ${HEALTHY}`,
  "a hiccup at 10 Gbit/s": "1500/48500 50000/0 20000/30000 1500/48500 1500/48500",
  "a lost copy every second": `20/30 ${HEALTHY} 2/48 2/48 2/48 2/48 `.repeat(50),
  "bursts that are many seconds apart": `60/0 ${SILENCE}`.repeat(10),
  "a counter that is reset": `${HEALTHY} -9000000/-900 ${HEALTHY}`,
}))
  test(`the copies lead despite ${name}`, () => assert.equal(verdictOn(samples), undefined));

test("copies that never arrive are noticed in three samples, however long the hop was healthy before", () => {
  assert.deepEqual(verdictOn("50/0 50/0 50/0"), [3, 100]);
  assert.deepEqual(verdictOn(`${HEALTHY.repeat(100)} 50000/0 50000/0 50000/0`), [2003, 100]);
});

test("on a slow link, the verdict waits for 48 KiB beyond the tolerated 15%", () => {
  // Each sample adds 4,250 B to the excess.
  assert.deepEqual(verdictOn("5/0 ".repeat(20)), [12, 100]);
});

test("hops that were recorded on BMv2, at 10 Mbit/s with 1% loss on each link, are given up", () => {
  assert.deepEqual(verdictOn("0/0 0/0 29/12 32/14 11/0 66/2 47/0 53/0"), [5, 73]);
  assert.deepEqual(verdictOn("0/45 0/21 0/0 0/68 0/26 0/42 0/9 0/51 0/12 0/55 15/18 45/0 41/5 21/32"), [13, 81]);
});

test("a hop is steady after 256 KiB without an incident, and no longer once one begins", () => {
  const isSteadyAfter = (samples) => {
    const check = new LeadCheck();
    verdictOn(samples, check);
    return check.isSteady;
  };
  assert.deepEqual([SILENCE, "2/250", "2/250 0/20", `${HEALTHY} 20/30`].map(isSteadyAfter), [
    false,
    false,
    true,
    false,
  ]);
});
