import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Each line of code compiles as it is, and must not once `right` is replaced by `wrong`. */
const FORWARD = 'tableEntry("forwarding", { mac: 1 }, "forward", { port: 2 });';
const SENDER =
  'tableEntry("senders", sender, "admit_data", { sender_bit: 1, ...(isSet && { is_zero: 1 }), column_3: 1 });';
const LOOKUP = 'tableEntry("log_7", { symbol: 1 }, "add_log_7", { logarithm: 2 });';
const READ = '(await readEntries(client, "epochs"))[0]?.params?.limit;';
const MISTAKES = [
  { code: FORWARD, right: '"forwarding"', wrong: '"forwardng"' },
  { code: FORWARD, right: "mac", wrong: "mak" },
  { code: FORWARD, right: '"forward"', wrong: '"froward"' },
  { code: FORWARD, right: '"forward", { port', wrong: '"serve", { mac' },
  { code: FORWARD, right: "port", wrong: "prot" },
  { code: FORWARD, right: "port: 2", wrong: "" },
  { code: FORWARD, right: "mac: 1", wrong: "mac: 1, ...sender" },
  { code: SENDER, right: "is_zero", wrong: "is_zeor" },
  { code: SENDER, right: "column_3", wrong: "colum_3" },
  { code: LOOKUP, right: '"log_7"', wrong: '"lgo_7"' },
  { code: LOOKUP, right: "logarithm", wrong: "logarythm" },
  { code: READ, right: "epochs", wrong: "epoch" },
  { code: READ, right: "limit", wrong: "limt" },
];

test("a misspelt table, match field, action or parameter does not compile", (t) => {
  const directory = mkdtempSync(join(tmpdir(), "netec-table-entry-"));
  t.after(() => rmSync(directory, { recursive: true }));
  const lines = [
    `import { readEntries, type TableReader, tableEntry } from ${JSON.stringify(here("table-entry.js"))};`,
    "declare const client: TableReader, isSet: boolean;",
    "const sender = { port: 1, source_ip: 2, task: 3, epoch: 4, sender: 5 };",
    ...MISTAKES.flatMap(({ code, right, wrong }) => [code, "// @ts-expect-error", code.replace(right, wrong)]),
  ];
  const compilerOptions = { noEmit: true, rootDir: "/", typeRoots: [here("../../node_modules/@types")] };
  const config = { extends: here("../../tsconfig.json"), include: ["entries.mts"], compilerOptions };
  writeFileSync(join(directory, "entries.mts"), lines.join("\n"));
  writeFileSync(join(directory, "tsconfig.json"), JSON.stringify(config));
  const { status, stdout } = spawnSync(here("../../node_modules/.bin/tsc"), ["-p", directory], { encoding: "utf8" });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: "" });
});
