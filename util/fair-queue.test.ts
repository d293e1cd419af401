import assert from "node:assert/strict";
import { test } from "node:test";
import { FairQueue } from "./fair-queue.js";

test("urgent entries go first, owners take turns, and a large request is not overtaken", async () => {
  const queue = new FairQueue();
  const served = [];
  let free = 0;
  const wait = (name, size = 1, signal = new AbortController().signal) =>
    queue.admit({ owner: name[0], urgent: name.endsWith("!"), signal }, () => {
      if (free < size) return undefined;
      free -= size;
      return served.push(name);
    });
  const release = (count) => {
    free += count;
    queue.advance();
    return served.splice(0);
  };
  const leaving = new AbortController();
  const all = [wait("a1"), wait("a2"), wait("a3"), wait("b1", 3), wait("c1"), wait("a4!")];
  const left = wait("d1", 99, leaving.signal);
  assert.deepEqual(release(4), ["a4!", "a1"]);
  assert.deepEqual(release(4), ["b1", "c1"]);
  leaving.abort(new Error("left"));
  await assert.rejects(left, /left/);
  assert.deepEqual(release(0), ["a2", "a3"]);
  await Promise.all(all);
});
