import assert from "node:assert/strict";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { temporaryDirectory } from "../../bmv2-tests/support/cli.js";
import { ProgramDirectory } from "./program-directory.js";

test("a program directory says how it has changed, and nothing if the same bytes are written again", async () => {
  const path = temporaryDirectory();
  const write = (file, text = "first") => writeFileSync(join(path, file), text);
  mkdirSync(join(path, "include"));
  for (const file of ["manifest.json", "netec.p4info.bin", "netec.bmv2.json", "netec.p4", "include/a.p4"]) write(file);
  const directory = await ProgramDirectory.remember(path);

  write("netec.bmv2.json");
  write("notes.txt");
  assert.equal(await directory.describeChange(), undefined);
  write("include/a.p4", "second");
  assert.match(await directory.describeChange(), /only in its P4 source; compile that/);
  write("netec.bmv2.json", "second");
  assert.match(await directory.describeChange(), /restart the controller to load the new program/);
  rmSync(path, { recursive: true });
  assert.match(await directory.describeChange(), /no compiled program now; run netec generate --compile/);
});
