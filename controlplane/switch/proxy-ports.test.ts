import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { ProxyPorts } from "./proxy-ports.js";

test("a port is reused only after all the others, and never while it is in use", () => {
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
