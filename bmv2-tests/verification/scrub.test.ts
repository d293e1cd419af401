/** `netec scrub` and `netec demo scrub`, as a user runs them. */
import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Session } from "../../agent/sessions/session.js";
import { loadCode } from "../../coding/code-names.js";
import { dotProduct } from "../../coding/galois.js";
import { hostName } from "../../testbed/network/layout.js";
import { range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { referenceStripes } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { codeBlock } from "../support/documents.js";
import { withLoopback } from "../support/loopback.js";
import { encode, PlacedStripe, repair } from "../support/stripes.js";

const CODE = "klauspost-4-4";
const SHARDS = encode(CODE, 100_000);
const NAMES = range(8).map(hostName);

function withCluster(work) {
  return withLoopback({ racks: [NAMES], isOrdinary: true }, (controller, loopback) => {
    const roots = NAMES.map((name) => join(loopback.disks, name));
    const place = () => {
      const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS });
      mkdirSync(join(stripe.file(), ".."));
      writeFileSync(stripe.file(), SHARDS[0]);
      return stripe;
    };
    const run = (...args) => netec(["scrub", "--controller", loopback.address, ...args]);
    return work({ ...loopback, controller, roots, place, run });
  });
}

function directoryOf(shards, nameOf = (shard) => `shard-${shard}`) {
  const directory = temporaryDirectory();
  for (const [shard, bytes] of shards.entries()) if (bytes) writeFileSync(join(directory, nameOf(shard)), bytes);
  return directory;
}

async function demoScrub(directory, code, ...flags) {
  const { status, stdout, stderr } = await netec([
    "demo",
    "scrub",
    "--stripe",
    directory,
    "--code",
    code,
    "--json",
    ...flags,
  ]);
  return { status, ...JSON.parse(stdout || assert.fail(stderr)) };
}

const flipped = (bytes, place = 7) => bytes.with(place, bytes[place] ^ 1);

test("auto names the code of every reference stripe, and a scrub finds damage in it", async () => {
  for (const { directory, code } of referenceStripes()) {
    const found = await demoScrub(directory, "auto");
    assert.deepEqual([found.status, found.sound, found.damaged, found.code], [0, true, [], code]);
    const shards = loadCode(code).rows.map((_, shard) => readFileSync(join(directory, `shard-${shard}`)));
    const { status, sound, damaged } = await demoScrub(directoryOf(shards.with(1, flipped(shards[1]))), code);
    assert.deepEqual([status, sound, damaged], [1, false, [1]]);
  }
});

test("a scrub moves only a fingerprint of each shard, and locates half as many as there are parities", (t) =>
  withCluster(async ({ place, run }) => {
    const commands = [];
    const { deliver } = Session.prototype;
    t.mock.method(Session.prototype, "deliver", function (command) {
      commands.push(command.kind);
      deliver.call(this, command);
    });
    const stripe = place();
    const { shards } = stripe.spec();
    const sound = await run("--code", CODE, ...shards);
    assert.deepEqual([sound.status, sound.stdout], [0, "The stripe: intact under klauspost-4-4\n"]);
    assert.deepEqual(
      commands.filter((kind) => kind !== "stat"),
      shards.map(() => "fingerprint"),
    );
    for (const shard of [2, 7]) stripe.corrupt(shard);
    const { status, stdout } = await run("--code", CODE, "--json", ...shards);
    assert.deepEqual([status, JSON.parse(stdout).damaged, JSON.parse(stdout).certain], [1, [2, 7], true]);
  }));

test("a file of stripes is scrubbed with progress, and --repair leaves each as it was written", () =>
  withCluster(async ({ place, run }) => {
    const stripes = range(5).map(place);
    stripes[1].corrupt(3);
    rmSync(stripes[2].file(0));
    truncateSync(stripes[2].file(5), 0);
    writeFileSync(stripes[4].file(6), Buffer.alloc(100_000));
    const file = join(temporaryDirectory(), "stripes.json");
    const entries = stripes.map((stripe) => ({ code: CODE, shards: stripe.spec().shards }));
    writeFileSync(file, JSON.stringify({ version: 1, stripes: entries }));

    const found = await run("--file", file, "--parallel", 1);
    assert.equal(found.status, 1);
    assert.match(
      found.stdout,
      /^stripes.1: shard 3 is damaged .*stripes.2: shards 0 and 5 are .*\n2 of 5 stripes are intact.\n$/s,
    );
    assert.match(found.stderr, /stripes \[#{30}\] 100% of 5\n$/);
    const repaired = await run("--file", file, "--repair", "--json");
    assert.deepEqual(
      [repaired.status, JSON.parse(repaired.stdout).stripes.map(({ damaged }) => damaged)],
      [0, [[], [3], [0, 5], [], [6]]],
    );
    for (const stripe of stripes) {
      for (const [shard, bytes] of SHARDS.entries()) {
        assert.ok(readFileSync(stripe.file(shard)).equals(bytes));
        assert.deepEqual(readdirSync(join(stripe.file(shard), "..")), [`shard-${shard}`]);
      }
    }
  }));

test("the wrong code, too few shards or a silent agent leaves a stripe undecided, and --repair leaves it alone", () =>
  withCluster(async ({ place, run, agents }) => {
    const stripe = place();
    const undecided = async (code, order, why) => {
      const { status, stdout } = await run("--code", code, "--repair", "--json", ...order.shards);
      const report = JSON.parse(stdout);
      assert.deepEqual([status, report.sound, report.damaged, report.repairs], [1, false, [], []]);
      assert.match(report.undecided, why);
    };
    await undecided("hdfs-rs-4-4", stripe.spec(), /do agree under klauspost-4-4/);
    await undecided(
      CODE,
      stripe.spec({ absent: [0, 1, 2, 3] }),
      /too few shards are left to check shards 4, 5, 6 and 7/,
    );
    await agents.node3.close();
    await undecided(CODE, stripe.spec(), /^shard 3 on node3: its agent does not answer/);
  }));

test("the manual's file of stripes is checked whole before anything is read", () =>
  withCluster(async ({ run }) => {
    const file = join(temporaryDirectory(), "stripes.yaml");
    for (const [from, to, status, message] of [
      ["", "", 1, /0 of 2 stripes are intact/],
      ["node4:b", "nod4:b", 2, /stripes.1: the fabric has no agent "nod4" \(did you mean "node4"/],
      [", node5:a/blk_4", "", 2, /stripes.0: hdfs-rs-3-2 has 5 shards, but 4 are given/],
      ["version: 1", "version: 2", 2, /reads version 1/],
    ]) {
      writeFileSync(file, codeBlock("docs/scrubs.md", "A file of stripes", "yaml").replace(from, to));
      const outcome = await run("--file", file);
      assert.equal(outcome.status, status);
      assert.match(outcome.stdout + outcome.stderr, message);
    }
  }));

test("in an HDFS block group, a damaged last cell keeps its length and empty blocks need no files", async () => {
  const { field, rows } = loadCode("rs-6-3");
  const data = [1024, 1024, 300, 0, 0, 0].map((bytes) => randomBytes(seededRandom(bytes), bytes));
  const shards = [
    ...data.map((bytes) => (bytes.length > 0 ? bytes : undefined)),
    ...rows.slice(6).map((row) => dotProduct(field, row, data)),
  ];
  const nameOf = (shard) => `blk_${-9223372036854775792n + BigInt(shard)}`;
  const directory = directoryOf(shards.with(2, flipped(shards[2])), nameOf);
  const { status, damaged, repairs } = await demoScrub(directory, "RS-6-3-1k", "--repair");
  assert.deepEqual([damaged, repairs[0].doubt, status], [[2], "", 0]);
  assert.deepEqual(readFileSync(join(directory, nameOf(2))), shards[2]);
  assert.equal(readdirSync(directory).length, 6);
});

test("a shard that is not certain to be the damaged one is kept beside its replacement", async () => {
  const shards = encode("rs-3-2", 1000);
  for (const code of ["rs-3-2", "auto"]) {
    const directory = directoryOf(shards.with(1, flipped(shards[1])));
    const { certain, repairs } = await demoScrub(directory, code, "--repair");
    assert.deepEqual([certain, repairs[0].kept], [false, "shard-1.before-repair"]);
    assert.deepEqual(readFileSync(join(directory, "shard-1")), shards[1]);
    assert.ok(readFileSync(join(directory, repairs[0].kept)).equals(flipped(shards[1])));
  }
});

test("unconfirmed bytes keep every other file that they replace, but not their own like", () =>
  withCluster(async ({ controller, place }) => {
    const stripe = place();
    const keptBy = async (absent) =>
      (await repair(controller, stripe.request({ overwrite: true, absent }))).kept.replace(/.*\//, "");
    assert.equal(await keptBy([5, 6, 7]), "");
    for (const [text, name] of [
      ["first", "shard-0.before-repair"],
      ["second", "shard-0.before-repair-2"],
    ]) {
      writeFileSync(stripe.file(), text);
      assert.equal(await keptBy([5, 6, 7]), name);
      assert.deepEqual([readFileSync(join(stripe.file(), "..", name), "utf8"), stripe.outcome()], [text, "exact"]);
    }
    writeFileSync(stripe.file(), "third");
    assert.equal(await keptBy([]), "");
  }));

test("auto does not confirm a first parity that might be a data shard of zeros, unless it has the shape", () =>
  withCluster(async ({ controller, roots }) => {
    const stripe = new PlacedStripe(roots, { code: "auto", shards: encode("rs-4-3", 1000), lost: 4 });
    const unsure = await repair(controller, stripe.request());
    assert.deepEqual([unsure.code, stripe.outcome()], ["hdfs-rs-4-3", "exact"]);
    assert.match(unsure.doubt, /hdfs-rs-5-2 fits too, if shard 4 holds only zeros/);
    assert.equal((await repair(controller, stripe.request({ code: "4+3", suffix: ".2" }))).confirmed, true);
  }));

test("a degraded read stops where a policy ends the shard, and says so if that is a guess", () =>
  withCluster(async ({ controller, roots }) => {
    const { field, rows } = loadCode("rs-3-2");
    const data = [1024, 300, 0].map((bytes) => randomBytes(seededRandom(bytes), bytes));
    const shards = [...data, ...rows.slice(3).map((row) => dotProduct(field, row, data))];
    const read = async (lost, changes, bytes) => {
      const { shard } = new PlacedStripe(roots, { code: "RS-3-2-1k", shards, lost }).request(changes);
      const { value } = await controller.read({ shard, bytes }).next();
      return value && [value.data.length, value.confirmed];
    };
    assert.deepEqual(await read(1), [1024, false]);
    assert.deepEqual(await read(1, {}, 200), [200, true]);
    assert.deepEqual(await read(1, { objectSize: 1324 }), [300, true]);
    assert.equal(await read(2), undefined);
    await assert.rejects(read(1, { length: 299 }), /given as 299 B, but by the survivors it goes on/);
  }));
