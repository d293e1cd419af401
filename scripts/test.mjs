// Runs the given test files, or all of them, and closes with what ran on each switch and what was skipped.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";

const given = process.argv.slice(2);
const all = readdirSync("src", { recursive: true }).filter((file) => file.endsWith(".test.ts"));
const files = given.length > 0 ? given : all.sort().map((file) => join("src", file));
const args = ["--import", "tsx", "--test", "--test-reporter=./scripts/reporter.mjs", ...files];
process.exitCode = spawnSync(process.execPath, args, { stdio: "inherit" }).status ?? 1;
