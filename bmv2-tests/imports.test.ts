import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { test } from "node:test";
import { ts } from "ts-morph";
import { PROJECT } from "./support/documents.js";

const ORDER = ["cli", "bmv2-tests", "testbed", "controlplane", "hosts", "codegen", "p4-templates", "core"];
const SOURCE = new URL("src/", PROJECT);

/** Static, dynamic and type-only imports alike. Only tests may use what is kept for tests. */
function faultsIn(file, text) {
  const [from] = file.split("/");
  return ts.preProcessFile(text).importedFiles.flatMap(({ fileName }) => {
    if (!fileName.startsWith(".")) return [];
    const target = posix.join(posix.dirname(file), fileName);
    const [to] = target.split("/");
    const isSound =
      ORDER.includes(to) &&
      ORDER.indexOf(to) >= ORDER.indexOf(from) &&
      (from !== "hosts" || ["hosts", "core"].includes(to)) &&
      (to !== "bmv2-tests" || from === to || file.endsWith(".test.ts")) &&
      (!file.startsWith("controlplane/p4runtime/") || /^(core|controlplane\/p4runtime)\//.test(target));
    return isSound ? [] : `${file} imports ${target}`;
  });
}

test("no import runs against the order of the folders", () => {
  const files = readdirSync(SOURCE, { recursive: true }).filter((file) => file.endsWith(".ts"));
  assert.ok(files.length > 100);
  assert.deepEqual(
    files.filter((file) => file !== "index.ts" && !ORDER.includes(file.split("/")[0])),
    [],
  );
  assert.deepEqual(
    files.flatMap((file) => faultsIn(file, readFileSync(new URL(file, SOURCE), "utf8"))),
    [],
  );
});

test("each kind of import that does is found", () => {
  for (const [file, text] of [
    ["core/a.ts", 'import type { A } from "../hosts/a.js";'],
    ["hosts/tcp/a.ts", 'export * from "../../codegen/a.js";'],
    ["testbed/a.test.ts", 'await import("../cli/a.js");'],
    ["cli/a.ts", 'import "../bmv2-tests/a.js";'],
    ["codegen/a.ts", 'import { a } from "../index.js";'],
    ["controlplane/p4runtime/a.ts", 'import { a } from "../epochs.js";'],
  ])
    assert.equal(faultsIn(file, text).length, 1, text);
});
