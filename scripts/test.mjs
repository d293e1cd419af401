// Runs the given test files, or all of them, and closes with what ran on each switch and what was skipped.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const given = process.argv.slice(2);
const folders = JSON.parse(readFileSync("tsconfig.json", "utf8")).include.filter((name) => !name.endsWith(".ts"));
const all = folders
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file)))
  .filter((file) => file.endsWith(".test.ts"));
const files = given.length > 0 ? given : all.sort();
const args = ["--import", "tsx", "--test", "--test-reporter=./scripts/reporter.mjs", ...files];
process.exitCode = spawnSync(process.execPath, args, { stdio: "inherit" }).status ?? 1;
