import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { range } from "../util/arrays.js";
import { randomBytes, seededRandom } from "../util/random.js";
import { Fingerprint } from "./fingerprint.js";
import { dotProduct, GaloisField } from "./galois.js";

const fingerprintOf = (bytes) => new Fingerprint().update(bytes).digest();
const RUNS = { seed: 1, numRuns: 20 };

/** Streams are too long to generate byte by byte, so fast-check chooses their seeds. */
const streamOf = (length) => fc.nat().map((seed) => randomBytes(seededRandom(seed), length));

test("the fingerprint is linear in both fields", () => {
  for (const field of [GaloisField.of(8), GaloisField.of(16)]) {
    for (const length of [0, 2, 254, 16_384, 40_002]) {
      const three = (arbitrary) => fc.tuple(arbitrary, arbitrary, arbitrary);
      const isLinear = fc.property(three(streamOf(length)), three(fc.nat(field.order)), (shards, coefficients) => {
        const ofSum = fingerprintOf(dotProduct(field, coefficients, shards));
        assert.deepEqual(ofSum, dotProduct(field, coefficients, shards.map(fingerprintOf)));
      });
      fc.assert(isLinear, RUNS);
    }
  }
});

test("the fingerprint does not depend on how the stream is split", () => {
  const bytes = randomBytes(seededRandom(1), 50_001);
  const isUnchanged = fc.property(fc.integer({ min: 1, max: 20_000 }), (pieceBytes) => {
    const fingerprint = new Fingerprint();
    for (let offset = 0; offset < bytes.length; offset += pieceBytes) {
      fingerprint.update(bytes.subarray(offset, offset + pieceBytes));
    }
    assert.deepEqual(fingerprint.digest(), fingerprintOf(bytes));
  });
  fc.assert(isUnchanged, { ...RUNS, examples: [[777]] });
});

test("a flipped bit, or a swapped or repeated packet, changes the fingerprint", () => {
  const random = seededRandom(1);
  const packets = range(300).map(() => randomBytes(random, 256));
  const seen = new Set();
  const expectNew = (stream) => {
    const digest = Buffer.from(fingerprintOf(Buffer.concat(stream))).toString("hex");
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
