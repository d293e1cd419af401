import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { loadCode, loadCodeChoice } from "../code-names.js";
import { parseShardName } from "./file-names.js";
import { measureStripe, stripeLength } from "./lengths.js";

const filesOf = (lengths) => lengths.flatMap((bytes, shard) => (bytes === undefined ? [] : { shard, bytes }));
const measure = (name, lengths) => measureStripe(loadCodeChoice(name), filesOf(lengths));
const _ = undefined;

test("one shard of an impossible length does not change the stripe's", () => {
  for (const lengths of [{ 4: 60 }, { 3: 104 }, { 1: 104 }, { 1: 0, 2: 60 }]) {
    const files = [1, 2, 3, 4, 5].map((shard) => ({ shard, bytes: lengths[shard] ?? 100 }));
    assert.equal(stripeLength(loadCode("hdfs-rs-3-3"), files), 100);
  }
});

test("a policy's bounds on a lost shard's length are exactly those of the objects that fit the survivors", () => {
  // Every object of up to three rows of 3 cells of 4 B, dealt out a byte at a time.
  const objects = range(37).map((size) => {
    const lengths = [0, 0, 0];
    for (const byte of range(size)) lengths[Math.floor(byte / 4) % 3]++;
    return [...lengths, lengths[0], lengths[0]];
  });
  const known = { code: loadCode("rs-3-2"), cellBytes: 4 };
  for (const lengths of objects.slice(0, 25)) {
    for (const lost of range(5)) {
      const alike = objects.filter((other) =>
        other.every((bytes, shard) => shard === lost || bytes === lengths[shard]),
      );
      const possible = alike.map((other) => other[lost]);
      const { lengthOf, wrongLengths } = measureStripe(known, filesOf(lengths.with(lost, _)));
      assert.deepEqual(
        [lengthOf(lost), wrongLengths],
        [{ min: Math.min(...possible), max: Math.max(...possible) }, []],
      );
    }
  }
});

test("a short file is a lost shard if its library, or the policy's cells, rule it out", () => {
  const leftovers = (...stripe) =>
    measure(...stripe).wrongLengths.flatMap(({ file, isLeftover }) => (isLeftover ? file.shard : []));
  assert.deepEqual(leftovers("klauspost-3-2", [_, 0, 90, 100, 100]), [1, 2]);
  assert.deepEqual(leftovers("RS-3-2-1k", [_, 0, 1024, 1024, 1024]), [1]);
  assert.deepEqual(leftovers("RS-3-2-1k", [_, 90, 0, 1024, 1024]), []);
  assert.deepEqual(leftovers("hdfs-rs-3-2", [_, 0, 100, 100, 100]), []);
});

test("only a partial cell proves later shards empty, and lengths that no policy gives prove nothing", () => {
  assert.deepEqual(measure("RS-3-2-1k", [500, _, _, 500, _]).empty, [1, 2]);
  assert.deepEqual(measure("RS-3-2-1k", [1024, 5, _, 1024, _]).empty, [2]);
  assert.deepEqual(measure("RS-3-2-1k", [1024, 0, _, 1024, _]).empty, []);
  const { empty, wrongLengths, lengthOf } = measure("RS-3-2-1k", [_, 500, _, 500, 500]);
  assert.deepEqual([empty, wrongLengths, lengthOf(0)], [[], [], { min: 0, max: 500 }]);
});

test("stores' file names give their shards' numbers, and the names of the others", () => {
  for (const [name, shard, first] of [
    ["109.ec13", 13, "109.ec00"],
    ["photos_7.ec04", 4, "photos_7.ec00"],
    // The first block group that an HDFS allocates is -9223372036854775792.
    ["blk_-9223372036854775787", 5, "blk_-9223372036854775792"],
    ["shard-10", 10, "shard-0"],
    ["7", 7, "0"],
  ]) {
    const parsed = parseShardName(name);
    assert.deepEqual([parsed.shard, parsed.nameOf(0), parsed.nameOf(shard)], [shard, first, name]);
  }
  for (const name of [
    "109.ecx",
    "blk_1073741825",
    "blk_-9223372036854775787_1001.meta",
    "shard-01",
    "shard-1.before-repair",
  ])
    assert.equal(parseShardName(name), undefined);
});
