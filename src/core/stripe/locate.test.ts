import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../core/arrays.js";
import { loadCode } from "../../core/code-names.js";
import { Fingerprint } from "../../core/fingerprint.js";
import { dotProduct } from "../../core/galois.js";
import { randomBytes, seededRandom } from "../../core/random.js";
import { planRepair } from "../../core/repair-plan.js";
import { stripeLength } from "../../core/stripe-length.js";
import { crossCheck } from "./cross-check.js";

/** Cross-checks a stripe of 3 data and 3 parity shards for the repair of the first lost shard. */
function examine({ madeBy = "hdfs-rs-3-3", code: name = madeBy, lost = [0], spoil = {} }) {
  const { field, rows } = loadCode(madeBy);
  const data = range(3).map((seed) => randomBytes(seededRandom(seed), 100));
  const print = (shard) => {
    const bytes = dotProduct(field, rows[shard], data);
    return [shard, new Fingerprint().update(spoil[shard]?.(bytes, data) ?? bytes).digest()];
  };
  const code = loadCode(name);
  const survivors = range(6).filter((shard) => !lost.includes(shard));
  const terms = planRepair(code, lost[0], survivors);
  return crossCheck(code, terms, [...new Set([...terms.map(({ shard }) => shard), ...survivors])].map(print));
}

const flip = (bytes) => bytes.with(50, bytes[50] ^ 1);

test("spare survivors expose the wrong code, and a damaged survivor", () => {
  assert.deepEqual(examine({ spoil: { 0: flip } }), { agrees: true, isUnchecked: false });
  for (const shard of [1, 2, 3, 4, 5]) assert.equal(examine({ spoil: { [shard]: flip } }).culprit, shard);
  assert.deepEqual(examine({ code: "klauspost-3-3" }).suspects, []);
  const { suspects, culprit } = examine({ spoil: { 1: flip }, lost: [0, 5] });
  assert.deepEqual([suspects, culprit], [[1, 2, 3, 4], undefined]);
});

test("a spare that is a plain XOR neither outvotes another nor confirms the code", () => {
  const madeBy = "isal-van-3-3";
  const swapped = { 0: (_, data) => data[1], 1: (_, data) => data[0] };
  for (const finding of [
    examine({ madeBy, code: "jerasure8-3-3", lost: [4] }),
    examine({ madeBy, lost: [4], spoil: swapped }),
  ])
    assert.deepEqual([finding.agrees, finding.culprit], [false, undefined]);
  assert.match(
    examine({ madeBy, code: "jerasure8-3-3", lost: [4, 5] }).doubt,
    /cannot confirm that the code is jerasure8-3-3/,
  );
  assert.match(examine({ lost: [0, 4, 5] }).doubt, /no spare survivor/);
});

test("one shard of an impossible length does not change the stripe's", () => {
  for (const lengths of [{ 4: 60 }, { 3: 104 }, { 1: 104 }, { 1: 0, 2: 60 }]) {
    const files = [1, 2, 3, 4, 5].map((shard) => ({ shard, bytes: lengths[shard] ?? 100 }));
    assert.equal(stripeLength(loadCode("hdfs-rs-3-3"), files), 100);
  }
});
