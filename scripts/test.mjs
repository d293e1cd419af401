// `test.mjs quick|rest [FILE]...` runs one of the two suites, or only the given files. It closes with a report of what
// ran on each switch and what was skipped.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";

// The quick suite is meant to take two minutes on two cores. It has the unit tests, apart from these slow ones...
const SLOW_UNIT_TESTS = ["cli/mirror.test.ts", "cli/plan-repair.test.ts", "codegen/tofino/model.test.ts"];
// ...and the end-to-end tests whose paths start like this. Every other file is in the rest.
const QUICK_END_TO_END_TESTS = [
  "bmv2-tests/controlplane/",
  "bmv2-tests/data-path/",
  "bmv2-tests/invariants/2-",
  "bmv2-tests/invariants/4-",
  "bmv2-tests/invariants/5-",
  "bmv2-tests/invariants/8-",
  "bmv2-tests/project/",
  "bmv2-tests/security/rights",
  "bmv2-tests/service/queue",
  "bmv2-tests/support/",
  "bmv2-tests/verification/families",
  "bmv2-tests/verification/misleading-stripes",
];

function suiteOf(file) {
  // These boot a virtual machine, so only `npm run test:rdma` runs them.
  if (file.startsWith("bmv2-tests/rdma/")) return "rdma";
  const isQuick = file.startsWith("bmv2-tests/")
    ? QUICK_END_TO_END_TESTS.some((start) => file.startsWith(start))
    : !SLOW_UNIT_TESTS.includes(file);
  return isQuick ? "quick" : "rest";
}

function allTestFiles() {
  const { include } = JSON.parse(readFileSync("tsconfig.json", "utf8"));
  return include
    .filter((name) => !name.endsWith(".ts"))
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file)))
    .filter((file) => file.endsWith(".test.ts"))
    .sort();
}

/** Node leaves one core idle, which suits the rest, whose tests start many processes. It has had this flag since 20.10. */
function flagsToUseEveryCore() {
  const [major, minor] = process.versions.node.split(".").map(Number);
  return major > 20 || minor >= 10 ? [`--test-concurrency=${availableParallelism()}`] : [];
}

const [suite, ...given] = process.argv.slice(2);
if (suite !== "quick" && suite !== "rest") throw new Error("usage: test.mjs quick|rest [FILE]...");

const files = given.length > 0 ? given : allTestFiles().filter((file) => suiteOf(file) === suite);
const concurrency = suite === "quick" && given.length === 0 ? flagsToUseEveryCore() : [];
const args = ["--import", "tsx", "--test", "--test-reporter=./scripts/reporter.mjs", ...concurrency, ...files];
process.exitCode = spawnSync(process.execPath, args, { stdio: "inherit" }).status ?? 1;
