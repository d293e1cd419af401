import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { after, test } from "node:test";
import { findTool } from "./tools.js";

const root = realpathSync(mkdtempSync(join(tmpdir(), "netec-test-")));
after(() => rmSync(root, { recursive: true }));

for (const directory of ["executable", "plain", "folder/socat"]) mkdirSync(join(root, directory), { recursive: true });
writeFileSync(join(root, "executable/socat"), "", { mode: 0o755 });
writeFileSync(join(root, "plain/socat"), "", { mode: 0o644 });
writeFileSync(join(root, "socat"), "", { mode: 0o755 });
process.chdir(root);

function findOnPath(...directories) {
  process.env.PATH = directories.join(delimiter);
  return findTool("socat");
}

test("a tool is the first executable file on PATH, and its path is absolute", () => {
  assert.equal(findOnPath("absent", "plain", "folder", "executable"), join(root, "executable/socat"));
  assert.equal(findOnPath("plain", "folder"), undefined);
});

test("an empty entry in PATH does not mean the current directory", () => {
  assert.equal(findOnPath(""), undefined);
  assert.equal(findOnPath("", "plain", ""), undefined);
});
