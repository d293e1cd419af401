import assert from "node:assert/strict";
import { test } from "node:test";
import { encodeValue } from "./values.js";

test("at every width, the largest number is encoded in its shortest form and the next is refused", () => {
  for (let bits = 1; bits <= 53; bits++) {
    const field = { id: 1, name: "key", bits };
    for (const value of [2 ** (bits - 1), 2 ** bits - 1]) {
      const hex = value.toString(16).padStart(2 * Math.ceil(bits / 8), "0");
      assert.equal(Buffer.from(encodeValue(value, field, "table")).toString("hex"), hex);
    }
    assert.throws(() => encodeValue(2 ** bits, field, "table"), /takes an unsigned/);
  }
});
