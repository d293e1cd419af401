import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { decodeMessage, encodeMessage } from "./rdma-messages.js";

const token = (byte) => Buffer.alloc(16, byte);
const decodeHex = (hex) => decodeMessage(Buffer.from(hex, "hex"), "b");

test("each message has the bytes that docs/rdma.md gives", () => {
  for (const [message, hex] of [
    [{ kind: "open", tokens: [token(0xaa), token(0xbb)] }, `0101${"aa".repeat(16)}${"bb".repeat(16)}`],
    [{ kind: "watch", tokens: [token(1)] }, `0102${"01".repeat(16)}`],
    [{ kind: "done", tokens: [token(2)] }, `0103${"02".repeat(16)}`],
    [{ kind: "slice", slice: 1023 }, "0104000003ff"],
    [{ kind: "ack", slice: 258 }, "010500000102"],
    [{ kind: "ready" }, "0106"],
    [{ kind: "held" }, "0107"],
    [{ kind: "failed", culprit: 2, text: "né" }, "0108026ec3a9"],
    [{ kind: "failed", culprit: undefined, text: "" }, "0108ff"],
  ]) {
    assert.equal(encodeMessage(message).toString("hex"), hex);
    assert.deepEqual(decodeHex(hex), message);
  }
});

test("a malformed message is refused, with the peer's name", () => {
  const tokens = (count) => "00".repeat(16 * count);
  const malformed = ["", "01", "0100", "0109", "0101", `0101${tokens(1)}00`, `0101${tokens(6)}`, `0102${tokens(2)}`];
  malformed.push("0104000000", "010400000400", "010600", "0108", "010805", `0108ff${"41".repeat(1022)}`);
  for (const hex of malformed)
    assert.throws(() => decodeHex(hex), { message: "b has sent a malformed RDMA message" }, hex);
  assert.throws(() => decodeHex("0206"), { message: "b uses version 2 of the RDMA messages, and not version 1" });
});

test("the text of a failure is cut to fit a message, and cannot control a terminal", () => {
  const encoded = encodeMessage({ kind: "failed", culprit: 0, text: `\x1b[2J\n${"x".repeat(5000)}` });
  assert.equal(encoded.length, 1024);
  assert.equal(decodeMessage(encoded, "b").text, ` [2J ${"x".repeat(1016)}`);
});

test("any bytes are either refused or decoded as the kind that they name", () => {
  const kinds = [undefined, "open", "watch", "done", "slice", "ack", "ready", "held", "failed"];
  const property = fc.property(fc.nat(10), fc.uint8Array({ maxLength: 40, size: "max" }), (kind, body) => {
    try {
      return decodeMessage(Buffer.of(1, kind, ...body), "b").kind === kinds[kind];
    } catch (error) {
      return error.name === "NetecError";
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
