import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { stagePayloads } from "../../agent/transport/payloads.js";
import { addedTo, paced, rateLimited } from "../../agent/transport/stream-stages.js";
import { GaloisField, Scaler } from "../../coding/galois.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { Teardown } from "../../util/teardown.js";
import { VirtualClock } from "../../util/virtual-clock.js";
import { referenceSum } from "../support/reference.js";

const check = (...property) => fc.assert(fc.asyncProperty(...property), { seed: 13, numRuns: 200 });
const sizes = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1, maxLength: 4 });

/**
 * Yields pieces of these lengths in turn. Each is overwritten once the next is requested, to catch a stage that keeps
 * it.
 */
async function* cut(bytes, lengths) {
  for (let offset = 0, n = 0; offset < bytes.length; n++) {
    const piece = Buffer.from(bytes.subarray(offset, offset + lengths[n % lengths.length]));
    offset += piece.length;
    yield piece;
    piece.fill(0xee);
  }
}

async function join(pieces) {
  const copies = [];
  for await (const piece of pieces) copies.push(Buffer.from(piece));
  return Buffer.concat(copies);
}

test("a relay's sum is right wherever the two streams are cut", () =>
  check(fc.nat(200), sizes, sizes, async (symbols, upstreamCuts, ownCuts) => {
    const random = seededRandom(symbols);
    const upstream = randomBytes(random, 2 * symbols);
    const own = randomBytes(random, 2 * symbols);
    const inBytes = (cuts) => cuts.map((length) => 2 * length);
    const scaler = new Scaler(GaloisField.of(16), 54_321);
    const sum = addedTo(cut(upstream, inBytes(upstreamCuts)), cut(own, inBytes(ownCuts)), scaler);
    const terms = [
      [1, upstream],
      [54_321, own],
    ];
    assert.deepEqual(await join(sum), referenceSum(16, terms));
  }));

test("a relay refuses streams of different lengths", async () => {
  const add = (upstream, own) =>
    join(addedTo([Buffer.alloc(upstream)], cut(Buffer.alloc(own), [4]), new Scaler(GaloisField.of(8), 2)));
  await assert.rejects(add(9, 8), /longer than the survivor's/);
  for (const own of [10, 16]) await assert.rejects(add(own - 4, own), /shorter than the survivor's/);
});

test("payloads are the stream and then zeros, wherever it is cut and however little can be staged", () =>
  check(fc.nat(300), fc.nat(40), fc.nat(20), fc.nat(8), sizes, async (length, missing, size, room, cuts) => {
    const payloadBytes = size + 1;
    const bytes = randomBytes(seededRandom(length), length);
    const transfer = { payloadBytes, bytes: length + missing };
    const staging = Buffer.alloc((room + 1) * payloadBytes, 0xee);
    const batches = [];
    for await (const count of stagePayloads(cut(bytes, cuts), transfer, staging))
      batches.push(Buffer.from(staging.subarray(0, count * payloadBytes)));
    const padded = Buffer.concat([bytes, Buffer.alloc(400)], Math.ceil(transfer.bytes / payloadBytes) * payloadBytes);
    assert.deepEqual(Buffer.concat(batches), padded);
  }));

test("a paced stream is never ahead of its rate, and does not make up for a long pause", async () => {
  const clock = new VirtualClock();
  const slices = [];
  const read = async () => {
    const pace = { bytesPerSecond: 50_000, minSliceBytes: 1000, clock };
    for await (const { length } of paced([Buffer.alloc(100_000)], pace)) {
      slices.push([clock.now(), length]);
      if (slices.length === 50) await clock.sleep(5000);
    }
  };
  await clock.runUntil(read());
  // 1,000 B take 20 ms. After the pause, 20 ms may be caught up.
  const expected = (n) => [n < 50 ? 20 * (n + 1) : 5000 + 20 * n, 1000];
  assert.deepEqual(
    slices,
    Array.from({ length: 100 }, (_, n) => expected(n)),
  );
});

test("a rate-limited stream leaves no timer behind at teardown", async () => {
  const countTimers = () => process.getActiveResourcesInfo().filter((kind) => kind === "Timeout").length;
  const before = countTimers();
  const teardown = new Teardown();
  rateLimited([Buffer.alloc(1000)], 100, 1000, teardown).next();
  await new Promise(setImmediate);
  assert.equal(countTimers(), before + 1);
  await teardown.close();
  assert.equal(countTimers(), before);
});
