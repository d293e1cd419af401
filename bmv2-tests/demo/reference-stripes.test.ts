/** Rebuilds shards that real coding libraries made, with `netec demo` on each switch. */
import assert from "node:assert/strict";
import { copyFileSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { loadCode } from "../../coding/code-names.js";
import { referenceStripes, withoutNamespaces, withoutTool } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { onEachSwitch } from "../support/each-switch.js";

const FAULTS = ["--loss", "0.05", "--duplicate", "0.05", "--reorder", "0.1"];

async function assertRebuildsOn(on, { directory, code }, lost, flags, via = "switch") {
  const survivors = temporaryDirectory();
  const out = temporaryDirectory();
  const names = lost.map((shard) => `shard-${shard}`);
  for (const name of readdirSync(directory))
    if (!names.includes(name)) copyFileSync(join(directory, name), join(survivors, name));
  const originals = names.map((name) => readFileSync(join(directory, name)));
  const { status, stdout, stderr } = await netec([
    "demo",
    "--switch",
    on,
    "--via",
    via,
    "--json",
    "--stripe",
    survivors,
    "--code",
    code,
    "--out",
    out,
    "--lost",
    lost.join(),
    "--length",
    originals[0].length,
    ...flags,
  ]);
  assert.equal(status, 0, stderr);
  assert.deepEqual(
    JSON.parse(stdout).repairs,
    lost.map((shard, index) => ({ shard, via, bytes: originals[index].length })),
  );
  assert.deepEqual(readdirSync(out).sort(), names.toSorted());
  assert.deepEqual(
    names.map((name) => readFileSync(join(out, name))),
    originals,
  );
  return stderr;
}

onEachSwitch("reference stripes", async (on, { t }) => {
  const assertRebuilds = (...args) => assertRebuildsOn(on, ...args);
  const stripes = referenceStripes();
  const named = (name) => stripes.find((stripe) => stripe.name === name);
  for (const stripe of stripes) {
    const { k } = loadCode(stripe.code);
    await t.test(`${stripe.name}: a data and a parity shard`, () => assertRebuilds(stripe, [0, k], []));
    await t.test(`${stripe.name}: with loss, duplication and reordering`, () =>
      assertRebuilds(stripe, [1, k + 1], FAULTS),
    );
  }
  await t.test("along a chain, with those faults", () =>
    assertRebuilds(named("jerasure16-6-3"), [1, 7], FAULTS, "chain"),
  );
  await t.test("an empty shard, without namespaces", () =>
    assertRebuilds(named("hdfs-rs-3-2-ragged"), [2], on === "bmv2" ? ["--links", "grpc"] : []),
  );
  await t.test("the paper's profile", async () => {
    const stderr = await assertRebuilds(named("jerasure16-6-3"), [2, 7], ["--profile", "paper", ...FAULTS]);
    assert.match(stderr, /600 B per packet, in 2 passes of 160 B by table \+ 140 B by bitmatrix/);
  });
});

const skip = (await withoutNamespaces()) || withoutTool("nft");
test("[bmv2] reference stripes over TCP", { skip }, async (t) => {
  for (const stripe of referenceStripes()) {
    const { k } = loadCode(stripe.code);
    await t.test(stripe.name, () => assertRebuildsOn("bmv2", stripe, [0, k], ["--transport", "tcp"]));
    await t.test(`${stripe.name} at 1% loss`, () =>
      assertRebuildsOn("bmv2", stripe, [1, k + 1], ["--transport", "tcp", "--loss", "1%"]),
    );
  }
  const wide = referenceStripes().find(({ name }) => name === "jerasure16-6-3");
  for (const flags of [
    ["--profile", "paper"],
    ["--set", "coding.multiply=sender", "--set", "packet.recirculations=2"],
  ])
    await t.test(`with recirculation: ${flags.join(" ")}`, () =>
      assertRebuildsOn("bmv2", wide, [2], ["--transport", "tcp", "--loss", "1%", ...flags]),
    );
});
