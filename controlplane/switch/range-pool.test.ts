import assert from "node:assert/strict";
import { test } from "node:test";
import { seededRandom } from "../../util/random.js";
import { RangePool } from "./range-pool.js";

test("runs never overlap, are refused only when no gap holds them, and merge when released", () => {
  const random = seededRandom(3);
  const pool = new RangePool(60);
  const map = Array(60).fill(".");
  const held = [];
  for (let step = 0; step < 3000; step++) {
    if (random() < 0.45 && held.length > 0) {
      const [span] = held.splice(Math.floor(random() * held.length), 1);
      pool.release(span);
      map.fill(".", span.first, span.first + span.count);
      continue;
    }
    const count = 1 + Math.floor(random() * 12);
    const span = pool.allocate(count);
    assert.equal(span !== undefined, map.join("").includes(".".repeat(count)));
    if (!span) continue;
    assert.equal(map.splice(span.first, count, ..."#".repeat(count)).join(""), ".".repeat(count));
    held.push(span);
  }
  for (const span of held) pool.release(span);
  assert.throws(() => pool.release(held[0]), /not all allocated/);
  assert.deepEqual(pool.allocate(60), { first: 0, count: 60 });
});
