import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { generateProgram } from "./generate.js";
import { readManifest } from "./manifest.js";
import { loadProfile } from "./profile/profile.js";
import { sizeProfile } from "./sizing/plan.js";

const root = mkdtempSync(join(tmpdir(), "netec-test-"));
after(() => rmSync(root, { recursive: true }));
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const generate = (name, ...profile) => generateProgram(sizeProfile(loadProfile(...profile)), join(root, name));

for (const [profile, directory, payloadBytes] of [
  ["small", "v1model", 24],
  ["small-tofino", "tna", 16],
]) {
  test(`the checked-in ${directory} program matches the templates (npm run expected regenerates it)`, async () => {
    const files = await generate(profile, here(`expected/${profile}.yaml`));
    assert.deepEqual(
      readdirSync(here(`expected/${directory}`), { recursive: true }).sort(),
      [...files, "include"].sort(),
    );
    for (const file of files)
      assert.equal(
        readFileSync(join(root, profile, file), "utf8"),
        readFileSync(here(`expected/${directory}/${file}`), "utf8"),
        file,
      );
    assert.equal(readManifest(here(`expected/${directory}/manifest.json`)).payloadBytes, payloadBytes);
  });
}

test("the bindings build entries, and their types reject a misspelt parameter", async () => {
  await generate("typed", "tofino", ["coding.multiply=both"]);
  const { forward, manifest } = await import(pathToFileURL(join(root, "typed/bindings.ts")));
  assert.deepEqual(forward({ mac: 1n }, { port: 2 }), {
    table: "forwarding",
    match: { mac: 1n },
    action: "forward",
    params: { port: 2 },
  });
  assert.equal(manifest.tofino.recirculationPort, 68);
  writeFileSync(
    join(root, "typed/use.mts"),
    `import type { TableEntry } from ${JSON.stringify(here("../controlplane/p4runtime/entities.js"))};
     import { forward, manifest } from "./bindings.js";
     import type { Manifest } from ${JSON.stringify(here("manifest.js"))};
     export const sizes: Manifest = manifest;
     export const entry: TableEntry = forward({ mac: 1 }, { port: 2 });
     // @ts-expect-error
     forward({ mac: 1 }, { prot: 2 });`,
  );
  const config = { extends: here("../tsconfig.json"), include: ["use.mts"] };
  const compilerOptions = { noEmit: true, rootDir: "/", typeRoots: [here("../node_modules/@types")] };
  writeFileSync(join(root, "typed/package.json"), '{"type": "module"}');
  writeFileSync(join(root, "typed/tsconfig.json"), JSON.stringify({ ...config, compilerOptions }));
  assert.equal(execFileSync(here("../node_modules/.bin/tsc"), ["-p", join(root, "typed")], { encoding: "utf8" }), "");
});

test("generating again removes stale files, and leaves the user's files alone", async () => {
  await generate("again", "paper");
  for (const file of ["netec.bmv2.json", "include/mine.p4"]) writeFileSync(join(root, "again", file), "");
  await generate("again", "bmv2");
  const present = ["include/table-multiplier.p4", "netec.bmv2.json", "include/mine.p4"].filter((file) =>
    existsSync(join(root, "again", file)),
  );
  assert.deepEqual(present, ["include/mine.p4"]);

  writeFileSync(join(root, "manifest.json"), '{"name": "mine"}');
  await assert.rejects(generate(".", "bmv2"), /manifest.json would be overwritten/);
  assert.equal(readFileSync(join(root, "manifest.json"), "utf8"), '{"name": "mine"}');
});

test("nothing is written for a profile that does not fit", async () => {
  await assert.rejects(
    generate("none", "paper", ["workload.tasks=7"]),
    /short by .* it would fit with --set workload.tasks=6/,
  );
  assert.equal(existsSync(join(root, "none")), false);
});
