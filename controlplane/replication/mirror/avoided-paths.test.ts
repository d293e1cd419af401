import assert from "node:assert/strict";
import { test } from "node:test";
import { AvoidedPaths, MAX_PATHS } from "./avoided-paths.js";

function memory() {
  const time = { seconds: 0 };
  return { time, paths: new AvoidedPaths({ now: () => 1000 * time.seconds }) };
}

test("a path is avoided for 30 s, in any chain of that client", () => {
  const { time, paths } = memory();
  paths.add("client", "d3");
  time.seconds = 12;
  assert.equal(
    paths.whyAvoided("client", ["d5", "d3"]),
    "copies from client to d3 were lost or late 12 s ago, and are tried again in 18 s",
  );
  assert.equal(paths.whyAvoided("client", ["d2", "d4"]), undefined);
  assert.equal(paths.whyAvoided("other", ["d3"]), undefined);
  time.seconds = 30;
  assert.equal(paths.whyAvoided("client", ["d3"]), undefined);
});

test("the time doubles up to 16 minutes while the path keeps failing, and starts afresh after a good spell", () => {
  const { time, paths } = memory();
  const failAfter = (seconds) => {
    time.seconds += seconds;
    const avoidedSeconds = paths.add("client", "d3") / 1000;
    time.seconds += avoidedSeconds;
    return avoidedSeconds;
  };
  assert.deepEqual([0, 1, 1, 1, 1, 1, 1].map(failAfter), [30, 60, 120, 240, 480, 960, 960]);
  assert.deepEqual([1919, 1920].map(failAfter), [960, 30]);
});

test("chains that fail together count once", () => {
  const { time, paths } = memory();
  paths.add("client", "d3");
  time.seconds = 1;
  assert.deepEqual([paths.add("client", "d3"), paths.add("client", "d3")], [29_000, 29_000]);
});

test("when the memory is full, the path that failed longest ago is forgotten", () => {
  const { time, paths } = memory();
  paths.add("client", "again");
  time.seconds = 30;
  paths.add("client", "oldest");
  paths.add("client", "again");
  for (let host = 0; host < MAX_PATHS - 1; host++) paths.add("client", `h${host}`);
  const isAvoided = (replica) => paths.whyAvoided("client", [replica]) !== undefined;
  assert.deepEqual(["oldest", "again", "h0"].map(isAvoided), [false, true, true]);
});
