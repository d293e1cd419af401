/** Runs the simulation on the real templates, and on templates with a bug put in, which it must catch. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { simulate } from "./schedule.js";

const EVENTS = "completed aborted restarts stale duplicate unauthorised bad_checksum recirculated".split(" ");

test("[embedded] 400 simulated schedules end with no wrong byte and no stall", async () => {
  const tally = await simulate(range(400));
  for (const event of [...EVENTS, "malformed"]) {
    assert.ok(tally[event] > 50, `${event} happened only ${tally[event]} times`);
  }
});

test("[embedded] a seed gives the same schedule, whatever ran before it", async () => {
  assert.deepEqual(await simulate([7, 8, 9]), await simulate([9, 8, 7]));
});

for (const [fault, template, from, to] of [
  ["counting a sender twice", "progress-tracker", "true): read_only();", "true): count_sender();"],
  ["accepting an older lap", "progress-tracker", "is_older = meta.stamp < held;", "is_older = false;"],
  ["forgetting an unfinished pass", "progress-tracker", "verdict.apply();", "verdict.apply(); meta.unfinished = 0;"],
  ["leaving the epoch out of the stamp", "admission", "hdr.netec.epoch ++", "48w1 ++"],
  ["accepting a corrupt payload", "validator", " && udp_sum == 0", ""],
  [
    "not resending a finished sum",
    "next-step-selector",
    "} else if (meta.unfinished == 0) {",
    "} else if (meta.unfinished == 0 && meta.update != UPDATE_NONE) {",
  ],
]) {
  test(`[embedded] the simulation catches a switch ${fault}, and names a seed that replays it`, async () => {
    const edits = [{ template, from, to }];
    const { message } = await simulate(range(400), edits).then(
      () => assert.fail("it was not caught"),
      (error) => error,
    );
    assert.match(message, /^seed \d+: .*(wrong bytes|stalled)/);
    await assert.rejects(simulate([Number(/\d+/.exec(message)[0])], edits), { message });
  });
}

test("[tna] 300 simulated schedules end with no wrong byte and no stall", async () => {
  const tally = await simulate(range(300), [], "tna");
  for (const event of [...EVENTS, "read_out", "reparsed"]) {
    assert.ok(tally[event] > 30, `${event} happened only ${tally[event]} times`);
  }
});

test("[tna] 40 simulated schedules on the programs with the largest packets end with no wrong byte and no stall", async () => {
  const tally = await simulate(range(40), [], "tna-full-size");
  for (const event of [...EVENTS, "read_out", "reparsed"]) assert.ok(tally[event] > 0, `${event} never happened`);
});

for (const [fault, template, from, to] of [
  ["accepting an older lap", "progress-tracker", "behind = held |-| hdr.netec.seq;", "behind = 0;"],
  ["mistaking a new task for the old", "progress-tracker", "differs = 1;", "differs = 0;"],
  ["reading out an unfinished sum", "next-step-selector", "(_, _, LAST_PASS, 0):", "(_, _, LAST_PASS, _):"],
  ["summing in the sender's pipe", "dispatcher", "reparse(STEP_CHANGE_PIPE);", "take_data();"],
  ["accepting a corrupt payload", "validator", "false, DATA_RESIDUAL", "false, _"],
]) {
  test(`[tna] the simulation catches a switch ${fault}`, () =>
    assert.rejects(simulate(range(300), [{ template, from, to }], "tna"), /seed \d+: .*(wrong bytes|stalled)/));
}

test("[embedded] 200 simulated schedules on trees of two and three levels end with no wrong byte and no stall", async () => {
  const tally = await simulate(range(200), [], "trees");
  for (const event of ["completed", "aborted", "restarts", "stale", "duplicate", "recirculated", "level 2", "level 3"])
    assert.ok(tally[event] > 20, `${event} happened only ${tally[event]} times`);
});

for (const [fault, template, from, to] of [
  ["ignoring the slots in use in the switches above it", "buffer-notifier", "used = meta.used_above;", ""],
  ["sending its sum to its parent under the wrong sender index", "addresser", "hdr.netec.sender = sender;", ""],
]) {
  test(`[embedded] the simulation catches a switch ${fault}`, () =>
    assert.rejects(simulate(range(200), [{ template, from, to }], "trees"), /seed \d+: .*(wrong bytes|stalled)/));
}
