import assert from "node:assert/strict";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { range } from "../core/arrays.js";
import { loadCode } from "../core/codes.js";
import { Fingerprint } from "../core/fingerprint.js";
import { dotProduct } from "../core/galois.js";
import { randomBytes, seededRandom } from "../core/random.js";
import { planRepair } from "../core/repair-plan.js";
import { crossCheck } from "./cross-check.js";
import { ShardSink } from "./shard-sink.js";
import { readShard } from "./shard-source.js";
import { surveyStripe } from "./stripe.js";

const root = mkdtempSync(join(tmpdir(), "netec-test-"));
after(() => rmSync(root, { recursive: true }));

const STREAM = Buffer.from("abc\0\0\0");
const SHA256_OF_ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

/** Stores a stream, and returns the error, if any, and what the directory then holds. */
async function store({ stream = STREAM, bytes = 3, sha256, existing, overwrite }) {
  const directory = mkdtempSync(join(root, "out-"));
  if (existing) writeFileSync(join(directory, "shard"), existing);
  const sink = await ShardSink.open({ path: join(directory, "shard"), bytes }, { overwrite });
  sink.write(stream.subarray(0, 2));
  sink.write(stream.subarray(2));
  const error = await sink.commit({ fingerprint: new Fingerprint().update(STREAM).digest(), sha256 }).catch(String);
  await sink.close();
  return [error, readdirSync(directory).map((name) => `${name}=${readFileSync(join(directory, name))}`)];
}

test("a verified shard takes its name, without its padding", async () => {
  assert.deepEqual(await store({ sha256: SHA256_OF_ABC }), [undefined, ["shard=abc"]]);
  assert.deepEqual(await store({ existing: "old", overwrite: true }), [undefined, ["shard=abc"]]);
});

test("anything else leaves the directory as it was", async () => {
  for (const [options, cause, left] of [
    [{ stream: Buffer.from("bac\0\0\0") }, /fingerprints/, []],
    [{ stream: Buffer.from("abd\0\0\0"), existing: "old", overwrite: true }, /fingerprints/, ["shard=old"]],
    [{ sha256: "00".repeat(32) }, /SHA-256/, []],
    [{ bytes: 2 }, /length is given as 2 B, but it has data up to 3 B/, []],
    [{ existing: "old" }, /already exists/, ["shard=old"]],
  ]) {
    const [error, files] = await store(options);
    assert.match(error, cause);
    assert.deepEqual(files, left);
  }
});

test("a survivor that changes its length is noticed", async () => {
  writeFileSync(join(root, "five"), "12345");
  for (const bytes of [4, 6]) {
    await assert.rejects(async () => {
      for await (const piece of readShard({ path: join(root, "five"), bytes })) assert.ok(piece.length <= bytes);
    }, /changed its length/);
  }
});

/** Surveys a stripe of 3 data and 3 parity shards, and cross-checks it for the repair of the first lost shard. */
async function examine({ madeBy = "hdfs-rs-3-3", code = madeBy, lost = [0], spoil = {} }) {
  const directory = mkdtempSync(join(root, "stripe-"));
  const { field, rows } = loadCode(madeBy);
  const data = range(3).map((seed) => randomBytes(seededRandom(seed), 100));
  for (const [shard, row] of rows.entries()) {
    const bytes = dotProduct(field, row, data);
    writeFileSync(join(directory, `shard-${shard}`), spoil[shard]?.(bytes, data) ?? bytes);
  }
  const notices = [];
  const stripe = await surveyStripe(directory, loadCode(code), lost, (notice) => notices.push(notice));
  const doubt = await crossCheck(stripe, planRepair(stripe.code, lost[0], [...stripe.survivors.keys()]));
  if (doubt) notices.push(doubt);
  assert.equal(stripe.bytes, 100);
  return notices.join("\n");
}

const grow = (bytes) => Buffer.concat([Buffer.from("head"), bytes]);
const flip = (bytes) => bytes.with(50, bytes[50] ^ 1);
const cut = (bytes) => bytes.subarray(0, 60);

test("spare survivors expose the wrong code, and a damaged or cut survivor", async () => {
  assert.equal(await examine({ spoil: { 0: flip } }), "");
  for (const [options, diagnosis] of [
    [{ code: "klauspost-3-3" }, /no single damaged shard explains it/],
    [{ spoil: { 1: flip } }, /shard 1 is damaged, so count it as lost/],
    [{ spoil: { 2: cut } }, /shard 2 is damaged, so/],
    [{ spoil: { 3: flip } }, /shard 3 is damaged, so/],
    [{ spoil: { 5: flip } }, /shard 5 is damaged, so/],
    [{ spoil: { 1: flip }, lost: [0, 5] }, /too few spares to tell/],
    [{ code: "hdfs-rs-2-2", lost: [0, 1] }, /has no place for .*shard-4/],
  ]) {
    await assert.rejects(examine(options), diagnosis);
  }
});

test("a spare that is a plain XOR neither outvotes another nor confirms the code", async () => {
  const madeBy = "isal-van-3-3";
  const swapped = { 0: (_, data) => data[1], 1: (_, data) => data[0] };
  await assert.rejects(
    examine({ madeBy, code: "jerasure8-3-3", lost: [4] }),
    /the code or the shards' order is wrong|check the code/,
  );
  await assert.rejects(
    examine({ madeBy, lost: [4], spoil: swapped }),
    /the code or the shards' order is wrong|check the code/,
  );
  assert.match(
    await examine({ madeBy, code: "jerasure8-3-3", lost: [4, 5] }),
    /cannot confirm that the code is jerasure8-3-3/,
  );
  assert.match(await examine({ lost: [0, 4, 5] }), /no spare survivor/);
});

test("a shard of an impossible length is passed over, as long as a spare confirms the rest", async () => {
  for (const [shard, spoil] of [
    [4, cut],
    [3, grow],
    [1, grow],
  ]) {
    assert.match(await examine({ spoil: { [shard]: spoil } }), new RegExp(`^passing over .*shard-${shard}: [^\\n]*$`));
    await assert.rejects(
      examine({ lost: [0, 5], spoil: { [shard]: spoil } }),
      /differ in length, and no spare is left/,
    );
  }
});
