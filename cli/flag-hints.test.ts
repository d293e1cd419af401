/** A refusal names the flags that can cure it, but only to someone who has those flags. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { netec, temporaryDirectory } from "../bmv2-tests/support/cli.js";
import { withLoopback } from "../bmv2-tests/support/loopback.js";
import { PACKAGE_ROOT } from "../util/package-root.js";
import { HINTS, NOT_OVERWRITTEN, withFlagHints } from "./shared/flag-hints.js";

const SHARDS = ["a:s", "b:s", "c:s"];
const REPAIR = ["repair", "--code", "rs-2-1", "--lost", 0, ...SHARDS];

/** Runs `work` on three agents that each hold a file `s`. */
const withStripe = (work) =>
  withLoopback({ racks: [["a", "b", "c"]], isOrdinary: true }, (_, { address, disks }) => {
    for (const host of ["a", "b", "c"]) writeFileSync(join(disks, host, "s"), host.repeat(64));
    return work((...args) => netec([...args, "--controller", address]), disks);
  });

test("every phrase that earns a hint is still in the source of a message", () => {
  const source = ["agent", "client", "codegen", "coding", "controlplane", "testbed"]
    .flatMap((folder) => readdirSync(join(PACKAGE_ROOT, folder), { recursive: true }).map((file) => join(folder, file)))
    .filter((file) => file.endsWith(".ts") && !file.endsWith(".test.ts"))
    .flatMap((file) => readFileSync(join(PACKAGE_ROOT, file), "utf8").split("\n"))
    .filter((line) => !/^\s*(\/\/|\/?\*)/.test(line))
    .join("\n");
  const phrases = [NOT_OVERWRITTEN, ...HINTS.flatMap((hint) => hint.phrases)];
  assert.deepEqual(
    phrases.filter((phrase) => !source.includes(phrase)),
    [],
  );
});

test("a hint leaves out the flags that cannot help this command line", () => {
  const message = "give the lost shard's length or checksum";
  assert.equal(withFlagHints(message, { _: ["repair"] }), `${message} (see --length, --sha256)`);
  assert.equal(withFlagHints(message, { _: ["repair"], read: { offset: 0 } }), `${message} (see --length)`);
  assert.equal(withFlagHints(message, { _: ["repair"], file: "repairs.yaml" }), message);
  assert.equal(withFlagHints(message, { _: ["scrub"] }), message);
  assert.equal(withFlagHints(NOT_OVERWRITTEN, { _: ["repair"], overwrite: true }), NOT_OVERWRITTEN);
});

test("a repair onto an existing file names --overwrite, which cures it, and its JSON names no flag", () =>
  withStripe(async (run) => {
    const { status, stdout, stderr } = await run(...REPAIR, "--json");
    assert.deepEqual(
      [status, stderr],
      [1, "netec: a: cannot write s: it exists already, and --overwrite is not given\n"],
    );
    assert.match(JSON.parse(stdout).repairs[0].error, /exists already, and the request did not ask to overwrite it$/);
    assert.equal((await run(...REPAIR, "--overwrite")).status, 0);
  }));

test("repair, write and scrub name the flags for the refusals of the controller and its agents", () =>
  withStripe(async (run, disks) => {
    const list = join(disks, "repairs.json");
    writeFileSync(list, JSON.stringify({ version: 1, repairs: [{ code: "rs-2-1", lost: 0, shards: SHARDS }] }));
    for (const [stream, expected, ...args] of [
      ["stdout", /^a:s: failed: .*--overwrite is not given$/m, "repair", "--file", list],
      ["stderr", /ordinary switches \(see --via\)$/m, ...REPAIR, "--via", "switch"],
      ["stderr", /not confirmed: .*--require-confirmation/, ...REPAIR, "--overwrite", "--require-confirmation"],
      ["stderr", /not both \(see --length, --object-size\)$/m, ...REPAIR, "--length", 1, "--object-size", 1],
      ["stderr", /exists already, and --overwrite is not given$/m, "write", list, "a:s"],
      ["stdout", /cannot work out the code: .* \(see --code\)$/m, "scrub", "--code", "auto", "a:s", "none", "none"],
    ]) {
      const outcome = await run(...args);
      assert.notEqual(outcome.status, 0);
      assert.match(outcome[stream], expected);
    }
  }));

test("generate and the demos name their flags too", async () => {
  const directory = temporaryDirectory();
  writeFileSync(join(directory, "netec.p4"), "mine");
  for (const [expected, ...args] of [
    [/another directory \(see --out\)$/m, "generate", "--out", directory],
    [/unknown code .* \(see --code\)$/m, "demo", "--code", "nothing-3-2"],
    [/unknown code .* \(see --code\)$/m, "demo", "scrub", "--stripe", directory, "--code", "nothing-3-2"],
  ])
    assert.match((await netec(args)).stderr, expected);
});
