/**
 * Stripes of every family, with up to two shards damaged and perhaps the wrong code named, through a real controller and
 * agents. NETEC_PROPERTY_RUNS sets how many are drawn.
 */
import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { buildRepairRequest } from "../../client/repair-input.js";
import { scrub, stripeToScrub } from "../../client/scrub.js";
import { loadCode } from "../../coding/code-names.js";
import { findRepair } from "../../coding/repair-plan.js";
import { range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { withLoopback } from "../support/loopback.js";
import { referenceSum } from "../support/reference.js";
import { repair } from "../support/stripes.js";

const RUNS = Number(process.env.NETEC_PROPERTY_RUNS ?? 500);
const CELL_BYTES = 1024;
const FAMILIES = ["hdfs-rs", "isal-van", "jerasure8", "jerasure16", "klauspost", "zfec", "liberasurecode_rs_vand"];
const KINDS = ["zeroed", "partly zeroed", "empty", "short", "grown", "stale", "flipped", "absent"];

const upTo = (max) => fc.noBias(fc.integer({ min: 0, max }));
const oneOf = (...choices) => upTo(choices.length - 1).map((index) => choices[index]);

const situations = fc.record({
  seed: upTo(1e9),
  family: oneOf("policy", "policy", "policy", "policy", ...FAMILIES),
  k: oneOf(1, 2, 3, 4, 6),
  r: oneOf(1, 2, 3, 3, 4, 4),
  size: fc.oneof(upTo(CELL_BYTES), upTo(14 * CELL_BYTES)),
  content: oneOf("random", "random", "ends in zeros", "mostly zeros"),
  named: oneOf("rightly", "rightly", "rightly", "auto", "one more parity", "as another family"),
  lost: upTo(99),
  damage: fc.array(fc.record({ shard: upTo(99), kind: oneOf(...KINDS) }), { maxLength: 2 }),
  hasEmptyFiles: fc.boolean(),
});

const padded = (bytes, length) => Buffer.concat([bytes, Buffer.alloc(length)], length);

/** As the store would: HDFS deals cells round the data shards, and the others cut the object into equal parts. */
function encodeObject(code, object, isPolicy) {
  const { k, rows, field } = code;
  const equal = 2 * Math.ceil(object.length / k / 2);
  const cells = range(Math.ceil(object.length / CELL_BYTES)).map((n) =>
    object.subarray(n * CELL_BYTES, (n + 1) * CELL_BYTES),
  );
  const data = range(k).map((shard) =>
    isPolicy ? Buffer.concat(cells.filter((_, n) => n % k === shard)) : padded(object.subarray(shard * equal), equal),
  );
  const whole = data.map((shard) => padded(shard, data[0].length));
  return [
    ...data,
    ...rows.slice(k).map((row) =>
      referenceSum(
        field.bits,
        row.map((weight, n) => [weight, whole[n]]),
      ),
    ),
  ];
}

function makeStripe({ seed, family, k, r, size, content, damage, hasEmptyFiles }) {
  const random = seededRandom(seed);
  const somewhere = (length) => Math.floor(random() * length);
  const isPolicy = family === "policy";
  const code = loadCode(`${isPolicy ? "hdfs-rs" : family}-${k}-${r}`);
  const object = randomBytes(random, size + 1);
  if (content === "ends in zeros") object.fill(0, somewhere(size));
  if (content === "mostly zeros") object.fill(0, 1 + somewhere(size / k));
  const shards = encodeObject(code, object, isPolicy);
  // An earlier version differs in one byte, or in all. Two damaged shards are hit at the same place, which is the hard case.
  const changed = somewhere(object.length);
  const earlier = random() < 0.5 ? object.with(changed, object[changed] ^ 0x55) : randomBytes(random, object.length);
  const staleShards = encodeObject(code, Buffer.from(earlier), isPolicy);
  const place = somewhere(shards[0].length);
  const sector = place - (place % 512);
  const spoil = {
    zeroed: (bytes) => Buffer.alloc(bytes.length),
    "partly zeroed": (bytes) => Buffer.from(bytes.map((byte, n) => (n >= sector && n < sector + 512 ? 0 : byte))),
    empty: () => Buffer.alloc(0),
    short: (bytes) => bytes.subarray(0, place),
    grown: (bytes) => Buffer.concat([bytes, randomBytes(random, 2 + 2 * somewhere(300)).fill(0, somewhere(2) * 1000)]),
    stale: (_, shard) => staleShards[shard],
    flipped: (bytes) => Buffer.from(bytes.map((byte, n) => (n === place ? byte ^ (1 + somewhere(255)) : byte))),
    absent: () => undefined,
  };
  const files = shards.map((bytes) => (bytes.length > 0 || hasEmptyFiles ? bytes : undefined));
  for (const { shard, kind } of damage)
    files[shard % shards.length] = spoil[kind](shards[shard % shards.length], shard % shards.length);
  return { code, shards, files };
}

function nameFor({ family, k, r, named, seed }) {
  if (named === "auto") return "auto";
  if (named === "as another family") return `${FAMILIES[seed % FAMILIES.length]}-${k}-${r}`;
  const parities = named === "one more parity" ? r + 1 : r;
  return family === "policy" ? `RS-${k}-${parities}-1k` : `${family}-${k}-${parities}`;
}

/** Whether files agree under a code, byte for byte, with zeros after the short ones. */
function agree(code, files) {
  const length = 2 * Math.ceil(Math.max(...files.map((bytes) => bytes?.length ?? 0)) / 2);
  const present = [...files.keys()].filter((shard) => files[shard]);
  return present.every((shard) => {
    const terms = findRepair(code, shard, present)?.map((term) => [
      term.coefficient,
      padded(files[term.shard], length),
    ]);
    return !terms || referenceSum(code.field.bits, terms).equals(padded(files[shard], length));
  });
}

/** The lengths that say something of a lost data shard's. A damaged parity's does not. */
const lengthsShown = (files, shards, k) =>
  new Set(files.flatMap((bytes, shard) => (bytes && (shard < k || bytes.equals(shards[shard])) ? bytes.length : [])));

/** Lays each stripe out afresh in one directory of the only agent. */
function check(property) {
  return withLoopback({ racks: [["node"]], isOrdinary: true }, (controller, { disks }) => {
    const directory = join(disks, "node", "s");
    const lay = (files) => {
      rmSync(directory, { recursive: true, force: true });
      mkdirSync(directory);
      for (const [shard, bytes] of files.entries()) if (bytes) writeFileSync(join(directory, `${shard}`), bytes);
    };
    const disk = {
      lay,
      read: (shard) => readFileSync(join(directory, `${shard}`)),
      has: (bytes) => readdirSync(directory).some((name) => readFileSync(join(directory, name)).equals(bytes)),
    };
    const run = (situation) => {
      const name = nameFor(situation);
      const count = situation.k + situation.r + Number(situation.named === "one more parity");
      const order = { code: name, shards: range(count).map((shard) => `node:s/${shard}`) };
      return property({ ...makeStripe(situation), situation, order, controller, disk });
    };
    return fc.assert(fc.asyncProperty(situations, run), { seed: 14, numRuns: RUNS, endOnFailure: true });
  });
}

test("wrong bytes are never confirmed where the survivors show the fault, and no good bytes are lost", async () => {
  const tally = { confirmed: 0, "confirmed despite damage": 0, "wrong but flagged": 0, refused: 0, invisible: 0 };
  await check(async ({ shards, files, situation, order, controller, disk }) => {
    const lost = situation.lost % shards.length;
    // The good shard is still in its place, and the repair is told to replace it.
    disk.lay(files.with(lost, shards[lost]));
    const report = await repair(controller, buildRepairRequest({ ...order, lost, overwrite: true }));
    const survivors = files.with(lost, undefined);
    const isDamaged = survivors.some((bytes, shard) => bytes && !bytes.equals(shards[shard]));
    const isExact = disk.read(lost).equals(shards[lost]);
    const details = JSON.stringify(report);
    for (const [shard, bytes] of survivors.entries()) if (bytes) assert.ok(disk.read(shard).equals(bytes));

    if (report.confirmed && !isExact) {
      // These two are what docs/verification.md says that no check can see.
      const isDamageInvisible = isDamaged && agree(loadCode(report.code), survivors);
      const lengths = lengthsShown(survivors, shards, situation.k);
      const isPaddingInvisible =
        !order.code.startsWith("RS") &&
        lengths.size === 1 &&
        disk.read(lost).equals(padded(shards[lost], [...lengths][0]));
      assert.ok(isDamageInvisible || isPaddingInvisible, details);
      tally.invisible++;
      return;
    }
    assert.ok(shards[lost].length === 0 || disk.has(shards[lost]), details);
    const isPlain = situation.damage.length === 0 && situation.named === "rightly";
    if (isPlain)
      assert.ok(report.state === "done" && disk.read(lost).equals(padded(shards[lost], report.bytes)), details);
    if (report.confirmed) tally[isDamaged ? "confirmed despite damage" : "confirmed"]++;
    else if (report.state !== "done") tally.refused++;
    else if (!isExact) tally["wrong but flagged"]++;
  });
  const { invisible, ...reached } = tally;
  for (const [outcome, count] of Object.entries(reached))
    assert.ok(count > RUNS / 50, `${outcome}: ${JSON.stringify(tally)}`);
  assert.ok(invisible < RUNS / 25, JSON.stringify(tally));
});

test("a scrub calls no visible damage sound, is right whenever it is certain, and loses no good bytes in repairing", async () => {
  let located = 0;
  await check(async ({ code, shards, files, situation, order, controller, disk }) => {
    disk.lay(files);
    const report = await scrub(controller, stripeToScrub(order), { repair: true });
    const isGood = (shard) => (files[shard] ?? Buffer.alloc(0)).equals(shards[shard]);
    const damaged = [...shards.keys()].filter((shard) => !isGood(shard));
    const details = JSON.stringify({ ...report, truth: damaged });
    if (report.sound && report.damaged.length === 0) assert.ok(agree(loadCode(report.code), files), details);
    if (
      !["rightly", "auto"].includes(situation.named) ||
      (damaged.length > 0 && agree(code, files) && files.every(Boolean))
    )
      return;

    for (const [shard, bytes] of shards.entries())
      if (isGood(shard) && bytes.length > 0) assert.ok(disk.has(bytes), details);
    for (const { shard, confirmed } of report.repairs) {
      const mayBePadded =
        situation.named === "auto" && lengthsShown(files.with(shard, undefined), shards, code.k).size === 1;
      const expected = mayBePadded && confirmed ? padded(shards[shard], disk.read(shard).length) : shards[shard];
      const isDamageInvisible = damaged.length > report.damaged.length && agree(code, files.with(shard, undefined));
      if (confirmed && !isDamageInvisible) assert.ok(disk.read(shard).equals(expected), details);
    }
    if (situation.named !== "rightly") return;
    if (report.certain)
      assert.deepEqual(
        report.damaged.filter((shard) => files[shard] && isGood(shard)),
        [],
        details,
      );
    if (
      situation.content === "random" &&
      2 * damaged.length <= situation.r &&
      files.every(Boolean) &&
      situation.family !== "policy"
    ) {
      assert.deepEqual(report.damaged, damaged, details);
      located += damaged.length;
    }
  });
  assert.ok(located > RUNS / 50, `only ${located} were located`);
});
