/** The layout of the source: imports run only downward through the folders, and never in a cycle between files. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { test } from "node:test";
import { ts } from "ts-morph";
import { PROJECT } from "../support/documents.js";

const LAYERS = [
  "cli",
  "bmv2-tests",
  "testbed",
  "embedded-switch",
  "client",
  "controlplane",
  "agent",
  "codegen",
  "p4-templates",
  "protocol",
  "coding",
  "util",
];

/** These folders must stay free of some of the layers below them. Each pattern matches all that the folder may import. */
const RESTRICTED = {
  "embedded-switch/": /^(embedded-switch|controlplane\/p4runtime|protocol\/protobuf|util)\b/,
  "controlplane/p4runtime/": /^(controlplane\/p4runtime|protocol|util)\//,
  "agent/": /^(agent|protocol|coding|util)\//,
};

/** Lists the project's files that a file imports, whether statically, dynamically or only for types. */
function importsOf(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
    .map(({ fileName }) => posix.join(posix.dirname(file), fileName).replace(/\.js$/, ".ts"));
}

function isAllowed(file, target) {
  const [from] = file.split("/");
  const [to] = target.split("/");
  // A unit test anywhere may use the helpers of the end-to-end suites.
  if (to === "bmv2-tests") return from === to || file.endsWith(".test.ts");
  if (LAYERS.indexOf(to) < LAYERS.indexOf(from)) return false;
  return Object.entries(RESTRICTED).every(([folder, allowed]) => !file.startsWith(folder) || allowed.test(target));
}

/** Returns one cycle for each import that closes one. `graph` maps each file to the files that it imports. */
function findCycles(graph) {
  const finished = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) return [[...path.slice(path.indexOf(file)), file].join(" → ")];
    if (finished.has(file)) return [];
    const cycles = (graph.get(file) ?? []).flatMap((target) => visit(target, [...path, file]));
    finished.add(file);
    return cycles;
  };
  return [...graph.keys()].flatMap((file) => visit(file, []));
}

const files = LAYERS.flatMap((layer) =>
  readdirSync(new URL(layer, PROJECT), { recursive: true }).map((file) => `${layer}/${file}`),
).filter((file) => file.endsWith(".ts"));
const graph = new Map(files.map((file) => [file, importsOf(file, readFileSync(new URL(file, PROJECT), "utf8"))]));

test("every folder that the compiler reads is a layer", () => {
  const { include } = JSON.parse(readFileSync(new URL("tsconfig.json", PROJECT), "utf8"));
  assert.deepEqual(include, ["index.ts", ...LAYERS.filter((layer) => layer !== "p4-templates")]);
  assert.ok(files.length > 100);
});

test("no import runs against the order of the folders", () => {
  const faults = [...graph].flatMap(([file, targets]) =>
    targets.filter((target) => !isAllowed(file, target)).map((target) => `${file} imports ${target}`),
  );
  assert.deepEqual(faults, []);
});

test("no files import one another in a cycle", () => assert.deepEqual(findCycles(graph), []));

test("each kind of import that runs against the order is found", () => {
  for (const [file, text] of [
    ["util/a.ts", 'import type { A } from "../coding/a.js";'],
    ["agent/storage/a.ts", 'export * from "../../codegen/a.js";'],
    ["testbed/a.test.ts", 'await import("../cli/a.js");'],
    ["cli/a.ts", 'import "../bmv2-tests/a.js";'],
    ["codegen/a.ts", 'import { a } from "../index.js";'],
    ["controlplane/p4runtime/a.ts", 'import { a } from "../switch/epochs.js";'],
    ["embedded-switch/a.ts", 'import { a } from "../protocol/wire.js";'],
  ]) {
    const [target] = importsOf(file, text);
    assert.equal(isAllowed(file, target), false, text);
  }
});

test("a cycle is found, and two paths to the same file are not taken for one", () => {
  const diamond = { a: ["b", "c"], b: ["d"], c: ["d"] };
  assert.deepEqual(findCycles(new Map(Object.entries(diamond))), []);
  assert.deepEqual(findCycles(new Map(Object.entries({ ...diamond, d: ["b"] }))), ["b → d → b"]);
});
