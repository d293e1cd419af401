import assert from "node:assert/strict";
import { test } from "node:test";
import { proxyWindow } from "./proxy-admission.js";

test("a window is whole records that TCP can express, within half the ring, and scaled only if that makes it larger", () => {
  assert.deepEqual(proxyWindow(70, 1452), { limit: 35 * 1460, step: 1460, scale: 0 });
  assert.deepEqual(proxyWindow(96, 1452), { limit: 48 * 1460, step: 1460, scale: 1 });
  assert.deepEqual(proxyWindow(1002, 1452), { limit: 358 * 1460, step: 2 * 1460, scale: 3 });
  for (const payload of [40, 41, 600, 1451, 8952, 8953]) {
    for (const slots of [4, 8, 90, 3000, 200_000]) {
      const { limit, step, scale } = proxyWindow(slots, payload);
      const half = (slots / 2) * (payload + 8);
      assert.deepEqual([limit % step, step % (payload + 8), step % 2 ** scale], [0, 0, 0]);
      assert.ok(
        limit <= half &&
          limit >= Math.min(half, 65_535) / 2 &&
          step <= 2 * (payload + 8) &&
          limit / 2 ** scale <= 65_535,
        `${payload} ${slots}`,
      );
    }
  }
});
