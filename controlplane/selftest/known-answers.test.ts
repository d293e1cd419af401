import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { FIXTURES } from "../../bmv2-tests/support/documents.js";
import { inverseOfTwo, knownSum } from "./known-answers.js";

test("a known sum is the parity that ISA-L computed", () => {
  const shard = (index) => readFileSync(join(FIXTURES, "stripes", "isal-van-4-2", `shard-${index}`));
  // In gf_gen_rs_matrix, the second parity row holds the powers of 2.
  const terms = [1, 2, 4, 8].map((coefficient, index) => ({ coefficient, payload: shard(index) }));
  assert.deepEqual(knownSum(8, terms), shard(5));
});

test("16-bit symbols are little-endian, and x^16 is x^12 + x^3 + x + 1", () => {
  const payload = Buffer.from("00800100", "hex");
  assert.equal(knownSum(16, [{ coefficient: 2, payload }]).toString("hex"), "0b100200");
});

test("the inverse of 2 undoes a doubling", () => {
  for (const bits of [8, 16] as const) {
    const product = knownSum(bits, [{ coefficient: inverseOfTwo(bits), payload: Buffer.of(2, 0) }]);
    assert.deepEqual(product, Buffer.of(1, 0));
  }
});
