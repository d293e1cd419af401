/** Situations that operators have reported, each through the real command. fixtures/README.md says what counts as right. */
import assert from "node:assert/strict";
import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { netec, temporaryDirectory } from "../support/cli.js";
import { FIXTURES } from "../support/documents.js";
import { sha256Of } from "../support/stripes.js";

const CASES = join(FIXTURES, "cases");
const filesIn = (directory) =>
  Object.fromEntries(readdirSync(directory).map((name) => [name, readFileSync(join(directory, name), "hex")]));

/** Where a case allows several outcomes, the one that netec has. */
const OUTCOMES = {
  "empty-data-no-spare": /too few survivors .* no usable shard-3, since shard 3 has 0 B/,
  "empty-data-one-spare": { confirmed: false, says: /shard 3 on node\d: it has 0 B/ },
  "last-cell-padded": { confirmed: false, says: /length of 8192 B is a guess: .* from 5096 B on/, isPadded: true },
  "liberasurecode-rs-vand": /do agree under liberasurecode_rs_vand-4-2/,
  "minio-hash-prefix": /agree only after their first 32 B; .* header like .* MinIO/,
  "native-names": { confirmed: true, says: /wrote .*109\.ec01\n.*wrote .*109\.ec08/s },
  "one-based": /numbered from 1, but netec numbers them from 0/,
  "overwrites-good-shard": { confirmed: false, says: /is kept as .*shard-5\.before-repair/ },
  "ozone-uneven-stripe": { confirmed: true },
  "small-file-absent-blocks": { confirmed: true },
  "two-stale": { confirmed: true, says: /shard 2 on node\d: it is damaged\nshard 6 on node\d: it is damaged/ },
  "wrong-parity-count": { confirmed: false, says: /fit jerasure16-6-3 as well as jerasure16-6-4/, isWrong: true },
  "zero-parity-twice": /shard 8 has data where the others have zeros.*shards 6 and 7 are all zeros/,
  zfec: /do agree under zfec-3-3/,
};

async function demo(name, changes = {}) {
  const { code, lost, flags, right } = {
    ...JSON.parse(readFileSync(join(CASES, name, "case.json"), "utf8")),
    ...changes,
  };
  const stripe = temporaryDirectory();
  cpSync(join(CASES, name, "stripe"), stripe, { recursive: true });
  const out = right === "kept" ? stripe : temporaryDirectory();
  const repair = ["--stripe", stripe, "--out", out, "--code", code, "--lost", lost.join()];
  const outcome = await netec(["demo", "--switch", "embedded", ...repair, ...flags]);
  const [written, expected] = [out, join(CASES, name, "expected")].map((directory) =>
    Object.values(filesIn(directory)).sort(),
  );
  return { ...outcome, out, written, expected, right };
}

test("every case has its outcome listed", () => assert.deepEqual(readdirSync(CASES), Object.keys(OUTCOMES)));

for (const [name, outcome] of Object.entries(OUTCOMES)) {
  test(`the case ${name}`, async () => {
    const { status, stdout, stderr, written, expected, right } = await demo(name);
    if (outcome instanceof RegExp) {
      assert.deepEqual([status, written], [1, []]);
      assert.match(stderr, outcome);
      return;
    }
    assert.equal(status, 0, stderr);
    assert.match(stderr, outcome.says ?? /wrote/);
    assert.equal(/verified/.test(stdout + stderr), outcome.confirmed);
    if (right === "kept") assert.ok(written.includes(expected[0]));
    else if (outcome.isPadded) assert.deepEqual(written, [expected[0].padEnd(2 * 8192, "0")]);
    else if (outcome.isWrong) assert.notDeepEqual(written, expected);
    else assert.deepEqual(written, expected);
  });
}

test("what a refusal or a warning asks for then gives the right bytes, confirmed", async () => {
  const checksumOf = (name, shard) => sha256Of(readFileSync(join(CASES, name, "expected", `shard-${shard}`)));
  for (const [name, changes] of [
    ["last-cell-padded", { flags: ["--object-size", "46056"] }],
    ["last-cell-padded", { flags: ["--length", "5096"] }],
    ["liberasurecode-rs-vand", { code: "liberasurecode_rs_vand-4-2" }],
    ["zfec", { code: "auto" }],
    ["native-names", { code: "RS(10,4)" }],
    ["two-stale", { code: "auto" }],
    ["zero-parity-twice", { flags: ["--sha256", checksumOf("zero-parity-twice", 0)] }],
    ["wrong-parity-count", { code: "jerasure16 6+3", flags: ["--sha256", checksumOf("wrong-parity-count", 8)] }],
  ]) {
    const { stdout, stderr, written, expected } = await demo(name, changes);
    assert.deepEqual(written, expected, `${name}: ${stderr}`);
    assert.doesNotMatch(stdout, /not confirmed/, name);
  }
});

test("nothing is written where confirmation is required and lacking, or auto has two answers", async () => {
  for (const [name, changes, message] of [
    ["last-cell-padded", { flags: ["--require-confirmation"] }, /not confirmed: the length .* is a guess/],
    [
      "wrong-parity-count",
      { code: "auto" },
      /fit both jerasure16-6-3 and jerasure16-6-4, which give different bytes for shard 8/,
    ],
    ["empty-data-no-spare", { code: "auto" }, /cannot work out the code/],
    ["ozone-uneven-stripe", { flags: [] }, /shard 2 is shorter than the others/],
  ]) {
    const { status, stderr, written } = await demo(name, changes);
    assert.deepEqual([status, written], [1, []], name);
    assert.match(stderr, message);
  }
});

test("Swift's fragments are recognised by their header, with spares or without", async () => {
  const stripe = join(FIXTURES, "swift-fragments");
  for (const [code, lost] of [
    ["liberasurecode_rs_vand-3-2", "0"],
    ["liberasurecode_rs_vand-3-2", "0,4"],
    ["auto", "0"],
  ]) {
    const out = temporaryDirectory();
    const { stderr } = await netec([
      "demo",
      "--switch",
      "embedded",
      "--stripe",
      stripe,
      "--code",
      code,
      "--lost",
      lost,
      "--out",
      out,
    ]);
    assert.match(stderr, /liberasurecode's 80 B header/);
    assert.ok(!existsSync(join(out, "shard-0")));
  }
  const { stdout } = await netec(["demo", "scrub", "--stripe", stripe, "--code", "liberasurecode_rs_vand-3-2"]);
  assert.match(stdout, /: undecided\n.*80 B header/);
});
