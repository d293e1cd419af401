import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { ProxyPorts, proxyWindow } from "./proxy-entries.js";

test("a window is whole records that TCP can express, within half the ring, and scaled only if that gains", () => {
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

test("a port comes round again only after all the others, and never while it is in use", () => {
  const ports = new ProxyPorts();
  const held = ports.take();
  const taken = range(16_384).map(() => {
    const port = ports.take();
    ports.release(port);
    return port;
  });
  assert.deepEqual([new Set(taken).size, taken.includes(held), taken.at(-1)], [16_383, false, taken[0]]);
  assert.ok(taken.every((port) => port >= 16_384 && port < 32_768));
});
