import assert from "node:assert/strict";
import { test } from "node:test";
import { decodePacket, encodePacket } from "./wire.js";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const common = { task: 0x0102, epoch: 0xf30405060708, sender: 9, seq: 0xfa0b0c0d };

test("packets have the layout in docs/wire-format.md", () => {
  for (const [bytes, packet] of [
    ["01 01 0102 f30405060708 0009 fa0b0c0d 0000000e cafe", { ...common, kind: 1, slot: 14, payload: hex("cafe") }],
    [
      "01 03 0102 f30405060708 0009 fa0b0c0d 00000001 00000002 00000003 80000004",
      { ...common, kind: 3, window: 1, used: 2, latest: 3, recent: 0x80000004 },
    ],
  ]) {
    assert.deepEqual(encodePacket(packet), hex(bytes));
    assert.deepEqual(decodePacket(hex(bytes)), packet);
  }
});

test("bytes with the wrong version, kind or length are not decoded", () => {
  for (const bytes of ["", "0101", `0201${"00".repeat(30)}`, `0104${"00".repeat(30)}`, `0103${"00".repeat(31)}`]) {
    assert.equal(decodePacket(hex(bytes)), undefined);
  }
});
