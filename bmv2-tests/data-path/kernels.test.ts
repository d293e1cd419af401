/** Checks the SIMD and scalar kernels against reference arithmetic that shares no code with them. */

import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Fingerprint } from "../../coding/fingerprint.js";
import { GaloisField, Scaler } from "../../coding/galois.js";
import { allowRelaxedSimd, scalarEngine, simdEngine } from "../../coding/simd/engines.js";
import { Workspace } from "../../coding/simd/workspace.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { referenceSum } from "../support/reference.js";

allowRelaxedSimd();
const ENGINES = [scalarEngine, (bytes) => simdEngine("simd", bytes), (bytes) => simdEngine("relaxed-simd", bytes)];
const REGION_BYTES = 4096;
const check = (...property) => fc.assert(fc.property(...property), { seed: 13, numRuns: 300 });
const upTo = (max) => fc.integer({ min: 0, max });

/**
 * Runs `work` on each engine, starting from the same random bytes in a target and a source region. Afterwards every
 * byte of both regions must equal what `expect` makes of a copy.
 */
function onEachEngine(seed, work, expect) {
  const before = randomBytes(seededRandom(seed), 2 * REGION_BYTES);
  const expected = Buffer.from(before);
  expect(expected.subarray(0, REGION_BYTES), expected.subarray(REGION_BYTES));
  for (const engine of ENGINES) {
    const workspace = new Workspace({ target: REGION_BYTES, source: REGION_BYTES }, engine);
    const { memory, starts } = workspace;
    memory.set(before, starts.target);
    work(workspace, starts);
    assert.ok(memory.subarray(starts.target, starts.target + before.length).equals(expected));
  }
}

for (const bits of [8, 16]) {
  test(`multiply-add in GF(2^${bits}) is right at any length and alignment, and touches nothing else`, () =>
    check(fc.integer(), upTo(2 ** bits - 1), upTo(400), upTo(40), upTo(40), (seed, coefficient, symbols, to, from) => {
      const bytes = (symbols * bits) / 8;
      const scaler = new Scaler(GaloisField.of(bits), coefficient);
      onEachEngine(
        seed,
        (workspace, { target, source }) => workspace.multiplyAdd(scaler, target + to, source + from, bytes),
        (target, source) => {
          const terms = [
            [1, target.subarray(to, to + bytes)],
            [coefficient, source.subarray(from, from + bytes)],
          ];
          target.set(referenceSum(bits, terms), to);
        },
      );
    }));

  test(`multiply-add in GF(2^${bits}) is right for long buffers outside a workspace, with a source that ends inside a symbol`, () => {
    const random = seededRandom(bits);
    const target = randomBytes(random, 40_000);
    const source = randomBytes(random, 33_333);
    const expected = referenceSum(bits, [
      [1, target],
      [201, Buffer.concat([source], target.length)],
    ]);
    new Scaler(GaloisField.of(bits), 201).addTo(target, source);
    assert.ok(target.equals(expected));
  });
}

test("records are copied whole, and the gaps between them are left alone", () =>
  check(fc.integer(), upTo(700), upTo(5), upTo(30), upTo(30), (seed, bytes, count, targetGap, sourceGap) =>
    onEachEngine(
      seed,
      ({ kernels }, { target, source }) =>
        kernels.copy(target + 1, bytes + targetGap, source, bytes + sourceGap, bytes, count),
      (target, source) => {
        for (let n = 0; n < count; n++)
          source.copy(target, 1 + n * (bytes + targetGap), n * (bytes + sourceGap), n * (bytes + sourceGap) + bytes);
      },
    ),
  ));

/** Long division by z^64 + z^4 + z^3 + z + 1: each word of the quotient is subtracted from later words. */
function divideInPlace(bytes, firstWord) {
  const words = bytes.length / 4;
  for (let word = 0; word < words; word++) {
    for (const later of [60, 61, 63, 64].map((distance) => word + distance)) {
      if (later >= firstWord && later < words)
        bytes.writeInt32LE(bytes.readInt32LE(4 * later) ^ bytes.readInt32LE(4 * word), 4 * later);
    }
  }
}

test("the fingerprint's polynomial division can continue from any state", () =>
  check(fc.integer(), upTo(900), upTo(3), (seed, words, offset) =>
    onEachEngine(
      seed,
      ({ kernels }, { target }) => kernels.divide(target + offset + 256, 4 * words),
      (target) => divideInPlace(target.subarray(offset, offset + 256 + 4 * words), 64),
    ),
  ));

test("a fingerprint is the remainder of that division, however the stream is cut", () =>
  check(fc.integer(), fc.array(fc.oneof(upTo(9), upTo(20_000)), { maxLength: 4 }), (seed, lengths) => {
    const pieces = lengths.map((length, index) => randomBytes(seededRandom(seed + index), length));
    const fingerprint = new Fingerprint();
    for (const piece of pieces) {
      fingerprint.update(piece);
      // All fingerprints share the kernel's memory, so another one in between must not disturb this one.
      new Fingerprint().update(Buffer.from("another"));
    }
    const stream = Buffer.concat([Buffer.alloc(256), ...pieces]);
    const padded = Buffer.concat([stream], 4 * Math.ceil(stream.length / 4));
    divideInPlace(padded, 0);
    assert.ok(padded.subarray(-256).equals(fingerprint.digest()));
  }));
