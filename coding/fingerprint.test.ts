import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../util/arrays.js";
import { randomBytes, seededRandom } from "../util/random.js";
import { Fingerprint } from "./fingerprint.js";
import { dotProduct, GaloisField } from "./galois.js";

const f = (bytes) => new Fingerprint().update(bytes).digest();
const random = seededRandom(1);

test("the fingerprint is linear in both fields", () => {
  for (const field of [GaloisField.of(8), GaloisField.of(16)]) {
    for (const length of [0, 2, 254, 16_384, 40_002]) {
      const shards = range(3).map(() => randomBytes(random, length));
      const coefficients = range(3).map(() => Math.floor(random() * field.order));
      assert.deepEqual(f(dotProduct(field, coefficients, shards)), dotProduct(field, coefficients, shards.map(f)));
    }
  }
});

test("it does not depend on how the stream is cut", () => {
  const bytes = randomBytes(random, 50_001);
  const pieces = new Fingerprint();
  for (let offset = 0; offset < bytes.length; offset += 777) pieces.update(bytes.subarray(offset, offset + 777));
  assert.deepEqual(pieces.digest(), f(bytes));
});

test("every flipped bit, and every swap or repeat of packets, shows", () => {
  const packets = range(300).map(() => randomBytes(random, 256));
  const seen = new Set();
  const expectNew = (stream) => {
    const digest = Buffer.from(f(Buffer.concat(stream))).toString("hex");
    assert.ok(!seen.has(digest));
    seen.add(digest);
  };
  expectNew(packets);
  for (const index of range(300).slice(1)) {
    expectNew(packets.with(0, packets[index]).with(index, packets[0]));
    expectNew(packets.with(index, packets[0]));
    expectNew(packets.with(index, packets[index].with(index % 256, packets[index][index % 256] ^ 1)));
  }
});
