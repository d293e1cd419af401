import assert from "node:assert/strict";
import { test } from "node:test";
import jspb from "google-protobuf";
import { randomBytes, seededRandom } from "../util/random.js";
import { bool, bytes, int32, message, repeated, string, uint32, uint64 } from "./protobuf.js";

const Inner = message({ blob: [1, bytes] });
const Outer = message({
  small: [1, uint32],
  signed: [2, int32],
  large: [3, uint64],
  flag: [4, bool],
  text: [100, string],
  inner: [6, repeated(Inner)],
});

test("messages are encoded as google-protobuf encodes them, at every length boundary, and decoded again", () => {
  const lengths = [0, 1, 125, 126, 127, 128, 250, 16_380, 16_381, 16_384, 2_097_148, 2_097_152];
  for (const [index, length] of lengths.entries()) {
    const blob = new Uint8Array(randomBytes(seededRandom(index), length));
    const small = 2 ** 32 - 1 - length;
    const signed = index - 3;
    const large = (2n ** 64n - 1n) >> BigInt(5 * index);
    const value = { small, signed, large, flag: index % 2 === 0, text: "µs", inner: [{ blob }, {}] };
    const reference = new jspb.BinaryWriter();
    reference.writeUint32(1, small);
    reference.writeInt32(2, signed);
    reference.writeUint64String(3, String(large));
    reference.writeBool(4, value.flag);
    reference.writeString(100, value.text);
    for (const inner of value.inner) reference.writeMessage(6, inner, () => reference.writeBytes(1, inner.blob));
    assert.ok(Outer.encode(value).equals(reference.getResultBuffer()));
    assert.deepEqual(Outer.decode(Outer.encode(value)), value);
  }
});

test("unknown fields are skipped, and numbers out of range refused", () => {
  assert.deepEqual(message({ flag: [4, bool] }).decode(Outer.encode({ small: 1, flag: true, inner: [{}] })), {
    flag: true,
  });
  assert.throws(() => Outer.encode({ small: -1 }), RangeError);
  assert.throws(() => Outer.encode({ large: 2n ** 64n }), RangeError);
});
