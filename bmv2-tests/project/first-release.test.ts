/** What users made with the first release must go on working. fixtures/README.md says how these files were made. */
import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { Project } from "ts-morph";
import { startAgent } from "../../agent/agent.js";
import { readManifest } from "../../codegen/manifest.js";
import { startController } from "../../controlplane/api/controller.js";
import { loadFabric } from "../../controlplane/fabric/fabric.js";
import { SWITCHES } from "../../testbed/switches/switches.js";
import { range } from "../../util/arrays.js";
import { openLog } from "../../util/log.js";
import { withTeardown } from "../../util/teardown.js";
import { withoutEmbeddedNamespaces } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { FIXTURES, PROJECT } from "../support/documents.js";
import { onEachSwitch } from "../support/each-switch.js";
import { withService } from "../support/service.js";
import { encode, PlacedStripe, repair } from "../support/stripes.js";
import { withWriter } from "../support/writes.js";

const RELEASE = join(FIXTURES, "first-release");
const readJson = (name) => JSON.parse(readFileSync(join(RELEASE, name), "utf8"));

async function compileProgram(on, directory) {
  const files = readdirSync(directory, { recursive: true })
    .filter((name) => name.endsWith(".p4"))
    .map((name) => [name, readFileSync(join(directory, name), "utf8")]);
  const manifest = readManifest(join(directory, "manifest.json"));
  return { on, manifest, ...(await SWITCHES[on].compile(new Map(files))) };
}

/** Later releases may add keys to an object, so only the keys of the first release are compared. */
function keysOfFirstRelease(actual, expected) {
  if (typeof expected !== "object" || expected === null || typeof actual !== "object") return actual;
  if (Array.isArray(expected)) return actual.map((item, index) => keysOfFirstRelease(item, expected[index]));
  return Object.fromEntries(Object.keys(expected).map((key) => [key, keysOfFirstRelease(actual[key], expected[key])]));
}

onEachSwitch("a program that the first release generated still repairs", async (on, { setup }) => {
  const program = await compileProgram(on, join(RELEASE, "program"));
  await withService(setup, { hosts: 5, program }, async ({ controller }, roots) => {
    const stripe = new PlacedStripe(roots, { code: "rs-3-2", shards: encode("rs-3-2", 20_000) });
    const { via, confirmed, setbacks } = await repair(controller, stripe.request({ via: "switch" }));
    assert.deepEqual([via, confirmed, setbacks, stripe.outcome()], ["switch", true, [], "exact"]);
  });
});

test("[embedded] a program that the first release generated still mirrors, and drains when asked", {
  skip: await withoutEmbeddedNamespaces(),
}, async () => {
  const program = await compileProgram("embedded", join(RELEASE, "program"));
  await withWriter("embedded", { program }, async ({ write, controller }) => {
    let removal = null;
    const remove = async () => controller.removeMirror((await controller.status()).mirrors[0].id, false);
    const onProgress = () => {
      removal ??= remove();
    };
    const { mirrored, notices } = await write(2_000_000, 3, { onProgress });
    assert.deepEqual([mirrored, notices, (await removal).state], [true, [], "MIRROR_STATE_DRAINING"]);
  });
});

for (const [output, command] of Object.entries({
  "size.json": ["size", "--profile", join(RELEASE, "profile.yaml"), "--format", "json"],
  "plan-repair.json": ["plan", "repair", "--topology", join(RELEASE, "topology.yaml"), "--json"],
  "plan-mirror.json": ["plan", "mirror", "--topology", join(RELEASE, "topology.yaml"), "--json"],
})) {
  test(`the first release's profile and topology still give its ${output}`, async () => {
    const { stdout, stderr } = await netec(command);
    const expected = readJson(output);
    assert.deepEqual(keysOfFirstRelease(JSON.parse(stdout || assert.fail(stderr)), expected), expected);
  });
}

test("with the first release's fabric file and block list, its stored file reads back", () =>
  withTeardown(async (teardown) => {
    const home = temporaryDirectory();
    cpSync(RELEASE, home, { recursive: true });
    // The fabric file names the agents' sockets relative to the working directory.
    const previous = process.cwd();
    process.chdir(home);
    teardown.add(() => process.chdir(previous));

    const daemon = (name) => ({ listen: { path: join(home, `${name}.sock`) }, security: {}, log: openLog("silent") });
    for (const name of ["node1", "node2", "node3"])
      teardown.keep(await startAgent({ ...daemon(name), root: join(home, "disks", name) }));
    const fabric = await loadFabric("fabric.yaml", (directory) => compileProgram("embedded", directory));
    teardown.keep(await startController({ ...daemon("controller"), fabric }));

    const read = await netec(["read", "numbers.blocks.json", "--out", "copy", "--controller", "unix:controller.sock"]);
    assert.equal(read.status, 0, read.stderr);
    const lines = range(14_000).map((number) => `${number}\n`);
    assert.equal(readFileSync("copy", "utf8"), lines.join(""));
  }));

test("every name that the first release exported is still exported from the same package path", () => {
  const { exports: paths } = JSON.parse(readFileSync(new URL("package.json", PROJECT), "utf8"));
  const project = new Project({ compilerOptions: { types: [] } });
  for (const [specifier, names] of Object.entries(readJson("exports.json"))) {
    const subpath = relative("netec", specifier);
    const { types } = paths[subpath ? `./${subpath}` : "."];
    const exported = project.addSourceFileAtPath(fileURLToPath(new URL(types, PROJECT))).getExportedDeclarations();
    const missing = names.filter((name) => !exported.get(name)?.length);
    assert.deepEqual(missing, [], specifier);
  }
});
