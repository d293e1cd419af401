/** Stripes whose damage points the wrong way: the majority, the lengths or a given length suggest wrong bytes. */
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { buildRepairRequest } from "../../client/repair-input.js";
import { scrub, stripeToScrub } from "../../client/scrub.js";
import { loadCode } from "../../coding/code-names.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { withLoopback } from "../support/loopback.js";
import { referenceSum } from "../support/reference.js";
import { encode, PlacedStripe, repair } from "../support/stripes.js";

const POLICY = "RS-6-3-1k";
const noise = (bytes, seed = 1) => Buffer.from(randomBytes(seededRandom(seed), bytes));
const grown = (shard, bytes) => Buffer.concat([shard, noise(bytes)]);
const flipped = (shard, offset) => Buffer.from(shard.with(offset, shard[offset] ^ 1));

/** Returns the nine shards of an HDFS block group whose data shards have these lengths. */
function blockGroup(lengths) {
  const data = lengths.map((length, shard) => noise(length, 100 + shard));
  const padded = data.map((shard) => Buffer.concat([shard], lengths[0]));
  const parityOf = (row) => {
    const terms = row.map((coefficient, shard) => [coefficient, padded[shard]]);
    return referenceSum(8, terms);
  };
  return [...data, ...loadCode(POLICY).rows.slice(6).map(parityOf)];
}

/** Writes the files to one agent's disk, leaving out those that are undefined. */
function withFiles(code, files, work) {
  return withLoopback({ racks: [["node"]], isOrdinary: true }, (controller, { disks }) => {
    const pathOf = (name) => join(disks, "node", String(name));
    for (const [shard, bytes] of files.entries()) if (bytes) writeFileSync(pathOf(shard), bytes);
    const stripe = { code, shards: files.map((_, shard) => `node:${shard}`) };
    return work({
      repair: (lost, options) => repair(controller, buildRepairRequest({ ...stripe, lost, ...options })),
      scrub: (options = {}) => scrub(controller, stripeToScrub(stripe), options),
      read: (shard) => (existsSync(pathOf(shard)) ? readFileSync(pathOf(shard)) : undefined),
      has: (bytes) => readdirSync(pathOf("")).some((name) => readFileSync(pathOf(name)).equals(bytes)),
    });
  });
}

test("a survivor that is longer than all the others is not outvoted", () => {
  const shards = blockGroup([2048, 2048, 2048, 2048, 2048, 2048]);
  const cutShort = shards.map((bytes, shard) => (shard === 1 ? bytes : bytes.subarray(0, 1024)));
  return withFiles(POLICY, cutShort.with(0, undefined), async (disk) => {
    assert.match((await disk.repair(0)).error, /either it has grown or they were cut short/);
    assert.equal(disk.read(0), undefined);
  });
});

test("the same sector zeroed in every parity does not confirm a repair against the shard that has data there", () => {
  const shards = blockGroup([1024, 100, 0, 0, 0, 0]);
  const zeroSector = (bytes) => Buffer.from(bytes).fill(0, 512, 1024);
  const files = shards.map((bytes, shard) => (shard >= 6 ? zeroSector(bytes) : bytes));
  return withFiles(POLICY, files, async (disk) => {
    const { sound, repairs } = await disk.scrub({ repair: true });
    assert.deepEqual([sound, repairs.filter(({ confirmed }) => confirmed)], [false, []]);
    assert.ok(disk.has(shards[0]));
  });
});

test("a damaged short survivor does not vouch for the lost shard's length", () => {
  const shards = blockGroup([2048, 1500, 1024, 1024, 1024, 1024]);
  const files = shards.with(1, undefined).with(2, grown(shards[2], 300));
  return withFiles(POLICY, files, async (disk) => {
    const report = await disk.repair(1);
    assert.equal(report.confirmed, false);
    assert.match(report.doubt || report.error, /length|damaged/);
  });
});

test("a scrub rebuilds a file that has grown at its true length", () => {
  const shards = encode("klauspost-8-4", 3000).map((shard) => Buffer.from(shard));
  return withFiles("klauspost-8-4", shards.with(2, grown(shards[2], 10)), async (disk) => {
    assert.deepEqual((await disk.scrub({ repair: true })).damaged, [2]);
    assert.deepEqual(disk.read(2), shards[2]);
  });
});

test("a length that is too short is not confirmed when damage hides what lies beyond it", () => {
  const shards = encode("rs-6-3", 3000).map((shard) => Buffer.from(shard));
  const files = shards.with(0, undefined).with(3, flipped(shards[3], 2500));
  return withFiles("rs-6-3", files, async (disk) => {
    const report = await disk.repair(0, { length: 2000 });
    assert.match(report.error, /given as 2000 B, but by the survivors it goes on/);
    assert.equal(disk.read(0), undefined);
  });
});

test("a block group that ends with a whole cell is intact with no files for its empty shards", () => {
  const files = blockGroup([1024, 1024, 0, 0, 0, 0]).map((bytes) => (bytes.length > 0 ? bytes : undefined));
  return withFiles(POLICY, files, async (disk) => {
    const { sound, damaged } = await disk.scrub();
    assert.deepEqual([sound, damaged], [true, []]);
  });
});

test("auto sees that shards are numbered from 1", () =>
  withFiles("auto", [undefined, ...encode("rs-6-3", 3000).with(2, undefined)], async (disk) => {
    assert.match((await disk.repair(3)).error, /numbered from 1/);
  }));

test("a caller's reason to distrust the survivors keeps a repair unconfirmed, although the spares agree", () =>
  withLoopback({ racks: [["node0"]], isOrdinary: true }, async (controller, { disks }) => {
    const stripe = new PlacedStripe([join(disks, "node0")], { code: "rs-6-3", shards: encode("rs-6-3", 3000) });
    const report = await repair(controller, { ...stripe.request(), doubt: "the disks were swapped" });
    assert.deepEqual([report.confirmed, report.doubt, stripe.outcome()], [false, "the disks were swapped", "exact"]);
  }));
