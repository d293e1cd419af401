import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { loadCode } from "../code-names.js";
import { dotProduct } from "../galois.js";
import { planRepair } from "../repair-plan.js";
import { findWhyUnconfirmed } from "./confirm.js";
import { examine } from "./explain.js";
import { FingerprintMaker } from "./fingerprints.js";
import { locateDamage } from "./locate.js";

const BYTES = 2048;

/** The survivors' fingerprints. `spoil` changes shards by their number, and only the first `filled` data shards hold data. */
function fingerprintsOf(madeBy, { lost = [0], spoil = {}, filled = Number.POSITIVE_INFINITY } = {}) {
  const { field, rows, k } = loadCode(madeBy);
  const data = range(k).map((seed) => (seed < filled ? randomBytes(seededRandom(seed), BYTES) : Buffer.alloc(BYTES)));
  return range(rows.length)
    .filter((shard) => !lost.includes(shard))
    .map((shard) => {
      const bytes = dotProduct(field, rows[shard], data);
      return { shard, bytes: BYTES, ...new FingerprintMaker().update(spoil[shard]?.(bytes, data) ?? bytes).digest() };
    });
}

const locate = (name, options) => locateDamage(loadCode(name), fingerprintsOf(name, options));
const flipAt = (place) => (bytes) => bytes.with(place, bytes[place] ^ 1);
const flip = flipAt(50);

test("two spares locate one damaged shard, and three make that certain", () => {
  assert.equal(locate("hdfs-rs-3-3", { spoil: { 0: flip } }).kind, "agreement");
  for (const shard of [1, 2, 3, 4, 5]) {
    for (const [lost, isCertain] of [
      [[0], false],
      [[], true],
    ]) {
      const finding = locate("hdfs-rs-3-3", { lost, spoil: { [shard]: flip } });
      assert.deepEqual([finding.damaged, !finding.whyUnconfirmed], [[shard], isCertain]);
    }
  }
  const { kind, suspects } = locate("hdfs-rs-3-3", { spoil: { 1: flip }, lost: [0, 5] });
  assert.deepEqual([kind, suspects], ["disagreement", [[1], [2], [3], [4]]]);
});

test("half as many as the spares are located even if hit at one place, and one fewer than the spares if not", () => {
  for (const code of ["klauspost-10-6", "jerasure16-10-6"]) {
    assert.deepEqual(locate(code, { lost: [], spoil: { 1: flip, 9: flip, 15: flip } }).damaged, [1, 9, 15]);
    const spoil = Object.fromEntries([0, 3, 4, 11, 12].map((shard) => [shard, flipAt(100 * shard)]));
    assert.deepEqual(locate(code, { lost: [], spoil }).damaged, [0, 3, 4, 11, 12]);
    assert.equal(locate(code, { lost: [1], spoil }).kind, "disagreement");
  }
});

test("zeros do not outvote data, whether they fill two shards or one sector of them", () => {
  for (const zero of [(bytes) => bytes.fill(0), (bytes) => bytes.fill(0, 512, 1024)]) {
    const { kind, outvoted } = locate("hdfs-rs-6-3", { filled: 1, spoil: { 6: zero, 7: zero } });
    assert.deepEqual([kind, outvoted], ["disagreement", [8]]);
  }
  const zero = (bytes) => bytes.fill(0);
  assert.deepEqual(locate("hdfs-rs-6-3", { filled: 1, lost: [], spoil: { 6: zero, 7: zero } }).damaged, [6, 7]);
  // Shards with data can still outvote one in a stripe that is mostly empty.
  assert.deepEqual(locate("hdfs-rs-6-3", { filled: 1, spoil: { 8: flip } }).damaged, [8]);
});

test("the wrong code, order or numbering is not taken for damage", () => {
  const explanationOf = (name, fingerprints) => examine(loadCode(name), fingerprints, []).explanation;
  assert.match(
    explanationOf("jerasure8-3-3", fingerprintsOf("isal-van-3-3", { lost: [4] })),
    /agree under isal-van-3-3/,
  );
  assert.match(explanationOf("klauspost-3-4", fingerprintsOf("hdfs-rs-4-2")), /agree under hdfs-rs-4-2/);
  const fromOne = fingerprintsOf("hdfs-rs-3-3", { lost: [5] }).map((file) => ({ ...file, shard: file.shard + 1 }));
  assert.match(explanationOf("hdfs-rs-3-3", fromOne), /numbered from 1/);
  const swapped = { 0: (_, data) => data[1], 1: (_, data) => data[0] };
  assert.ok(locate("isal-van-3-3", { lost: [4], spoil: swapped }).restsOnXor);
});

test("spares confirm a shard only if they test the code that it is rebuilt by", () => {
  const reasonFor = (name, lost) => {
    const [code, fingerprints] = [loadCode(name), fingerprintsOf(name, { lost })];
    const shards = fingerprints.map(({ shard }) => shard);
    return findWhyUnconfirmed(code, lost[0], planRepair(code, lost[0], shards), fingerprints);
  };
  assert.equal(reasonFor("jerasure8-3-3", [0]), undefined);
  assert.equal(reasonFor("jerasure8-3-3", [4]), undefined);
  assert.match(reasonFor("jerasure8-3-3", [5]), /fit jerasure8-3-4 as well as jerasure8-3-3/);
  assert.match(reasonFor("jerasure8-3-3", [4, 5]), /plain XORs, and so cannot confirm that the code is jerasure8-3-3/);
  assert.match(reasonFor("hdfs-rs-3-3", [0, 4, 5]), /no spare survivor/);
});
