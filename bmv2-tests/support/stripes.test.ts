/** The end-to-end tests trust `encode` for their expected bytes, so it has tests of its own. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { loadCode } from "../../coding/code-names.js";
import { range } from "../../util/arrays.js";
import { parityByDefinition } from "./reference-codes.js";
import { encode, referenceShards } from "./stripes.js";

for (const code of ["hdfs-rs-3-2", "hdfs-rs-6-3", "hdfs-rs-10-4", "klauspost-8-4", "jerasure16-6-3"]) {
  test(`${code}: the written-out definition gives the real library's parity`, () => {
    const { k } = loadCode(code);
    const shards = referenceShards(code);
    assert.deepEqual(parityByDefinition(code, shards.slice(0, k)), shards.slice(k));
  });
}

for (const code of ["hdfs-rs-3-2", "jerasure16-6-3", "hdfs-rs-1-3", "klauspost-4-4", "jerasure16-2-3"]) {
  test(`${code}: a stripe of any length has the right parity`, () => {
    const { k, rows } = loadCode(code);
    for (const bytes of [0, 2, 1452, 30_002]) {
      const shards = encode(code, bytes);
      assert.deepEqual(
        shards.map(({ length }) => length),
        rows.map(() => bytes),
      );
      assert.deepEqual(shards.slice(k), parityByDefinition(code, shards.slice(0, k)));
    }
  });
}

test("a code's short name gives the stripe of its full name, and only the same seed repeats it", () => {
  assert.deepEqual(encode("rs-6-3", 5000, 7), encode("hdfs-rs-6-3", 5000, 7));
  const firstShards = range(50).map((seed) => encode("rs-6-3", 5000, seed)[0].toString("hex"));
  assert.equal(new Set(firstShards).size, 50);
});

test("no two packets of a shard are equal, so a misplaced one shows", () => {
  const packets = 2000;
  const payloadBytes = 1452;
  const [shard] = encode("hdfs-rs-10-4", packets * payloadBytes);
  const payloads = range(packets).map((seq) => shard.toString("latin1", seq * payloadBytes, (seq + 1) * payloadBytes));
  assert.equal(new Set(payloads).size, packets);
});

test("half a symbol, or a code with no independent parity, is an error", () => {
  assert.throws(() => encode("jerasure16-6-3", 5), /whole number of symbols/);
  assert.throws(() => encode("zfec-3-2", 10), /no reference stripe/);
});
