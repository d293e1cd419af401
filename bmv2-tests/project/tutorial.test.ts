/** Types the tutorial and runs the examples, as a new user would. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { netec, temporaryDirectory } from "../support/cli.js";
import { FIXTURES, PROJECT } from "../support/documents.js";
import { typePage } from "../support/typing.js";

const ROOT = fileURLToPath(PROJECT);
const read = (file) => readFileSync(join(ROOT, file), "utf8");

/** A reader leaves `netec up` running in one terminal, and stops it at the end. The test runs it in the background. */
function inOneShell(command) {
  if (command.startsWith("cd .. && rm")) return ["kill $up && wait", command];
  if (!command.startsWith("netec up")) return [command];
  const waitUntilUp = "until grep -qs Ctrl-C up.txt || ! kill -0 $up; do sleep 0.1; done";
  return [`${command} > up.txt & up=$!`, waitUntilUp, "cat up.txt"];
}

/** Hides what depends on the machine, and shortens the commands that `netec up` prints as the tutorial does. */
function withoutParticulars(output) {
  return output
    .replace(/^[\d.]+ s on .* on the links\.$/gm, "TIME AND BYTES")
    .replace(/ and (none|1) mirrored/, " and MAYBE mirrored")
    .replace(/files in \S+\/tutorial/, "files in .../tutorial")
    .replace(/127\.0\.0\.1:\d+/, "127.0.0.1:PORT")
    .replace(/^ {2}\S.* (\w+) --controller .*/gm, "  netec $1 --controller ...");
}

test("the tutorial's commands print what it shows", { timeout: 600_000 }, async (t) => {
  const { commands, shown, printed, stderr } = await typePage(t, "docs/tutorial.md", inOneShell);
  assert.ok(commands.length > 20);
  assert.equal(withoutParticulars(printed), withoutParticulars(shown), stderr);
});

test("every example profile fits", async () => {
  const names = readdirSync(join(ROOT, "examples/profiles"));
  assert.ok(names.length >= 3);
  for (const name of names) {
    const { status, stderr } = await netec([
      "generate",
      "--profile",
      join(ROOT, "examples/profiles", name),
      "--out",
      temporaryDirectory(),
    ]);
    assert.equal(status, 0, `${name}: ${stderr}`);
  }
});

const runExample = (name, ...args) =>
  execFileSync(process.execPath, [join(ROOT, "examples", name), ...args], { stdio: "pipe" });

test("the example of the sizer prints the payloads that docs/tofino.md gives", () => {
  const payloads = String(runExample("size-profiles.mjs")).match(/\d+(?= B per packet)/g);
  assert.deepEqual(payloads, ["64", "128", "128", "448"]);
});

test("the example of the arithmetic rebuilds a parity that ISA-L computed", () => {
  const stripe = join(FIXTURES, "stripes/hdfs-rs-6-3");
  const rebuilt = runExample("rebuild-in-memory.mjs", stripe, "hdfs-rs-6-3", "7");
  assert.ok(rebuilt.equals(readFileSync(join(stripe, "shard-7"))));
});

test("the README's chart is the first one of the sizing report", async () => {
  const { stdout } = await netec(["size", "--profile", "tofino", "--format", "html"]);
  const [chart] = stdout.match(/<svg.*?<\/svg>/s);
  assert.equal(
    read("docs/plots/sizing.svg").trimEnd(),
    chart,
    "copy the report's first <svg> to docs/plots/sizing.svg",
  );
});
