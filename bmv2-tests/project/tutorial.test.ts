/** Types the tutorial and runs the examples, as a new user would. */
import assert from "node:assert/strict";
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { netec, temporaryDirectory } from "../support/cli.js";
import { FIXTURES, PROJECT } from "../support/documents.js";

const ROOT = fileURLToPath(PROJECT);
const read = (file) => readFileSync(join(ROOT, file), "utf8");

/**
 * A reader gives the daemons a few seconds to start. The test waits for their logs to say so. It names each log, since
 * a pattern would miss those that do not exist yet.
 */
function waitBefore(command) {
  const waitFor = (names) => `for name in ${names}; do until grep -qs listening $name.log; do sleep 0.1; done; done`;
  if (command.startsWith("netec controller")) return [waitFor("node1 node2 node3 node4 node5")];
  return command.startsWith("netec status") ? [waitFor("controller")] : [];
}

/** Hides what differs from run to run: times, bytes on links, and which switch is installed. */
function withoutTimings(output) {
  return output.replace(/^[\d.]+ s on .* on the links\.$/gm, "TIME AND BYTES").replace(/, in [\d.]+ s$/gm, ", in TIME");
}

test("the tutorial's commands print what it shows", { timeout: 600_000 }, async (t) => {
  const blocks = read("docs/tutorial.md").match(/(?<=```console\n).*?(?=```)/gs);
  const lines = blocks.join("").trimEnd().split("\n");
  const commands = lines.filter((line) => line.startsWith("$ ")).map((line) => line.slice(2));
  const shown = lines.filter((line) => !line.startsWith("$ ")).join("\n");
  assert.ok(commands.length > 20);

  const clone = temporaryDirectory();
  for (const folder of ["dist", "examples", "bmv2-tests"]) symlinkSync(join(ROOT, folder), join(clone, folder));
  const script = commands.flatMap((command) => [...waitBefore(command), command]);
  // The shell leads a process group of its own, so that the daemons can be stopped even if it fails.
  const shell = spawn("/bin/sh", ["-c", script.join("\n")], { cwd: clone, detached: true });
  t.after(() => promisify(execFile)("/bin/sh", ["-c", `kill -TERM -${shell.pid}`]).catch(() => {}));
  const [stdout, stderr] = await Promise.all([text(shell.stdout), text(shell.stderr), once(shell, "exit")]);
  assert.equal(withoutTimings(stdout.trimEnd()), withoutTimings(shown), stderr);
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
