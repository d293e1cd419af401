/** `netec demo` as a process: its results, and what it leaves behind when it is interrupted. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { withoutBmv2, withoutNamespaces } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";

const skips = { grpc: withoutBmv2, namespaces: await withoutNamespaces() };

const readProc = (pid, file) => {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8");
  } catch {
    return "";
  }
};
const childrenOf = (pid) => readProc(pid, `task/${pid}/children`).split(" ").filter(Boolean);
const descendantsOf = (pid) => childrenOf(pid).flatMap((child) => [child, ...descendantsOf(child)]);
/** A process that has ended has no command line, even if it has not been reaped. */
const isRunning = (pid) => readProc(pid, "cmdline") !== "";

/** Starts a demo on slow links, and waits until its transfer has begun. */
async function slowDemo(links) {
  const scratch = temporaryDirectory();
  const out = temporaryDirectory();
  const run = netec(["demo", "--links", links, "--code", "rs-2-1", "--link-rate", "100kbit/s", "--out", out], {
    TMPDIR: scratch,
  });
  await new Promise((resolve) =>
    run.child.on("exit", resolve).stderr.on("data", (text) => text.includes("shard 0 [") && resolve()),
  );
  return { run, scratch, out, processes: descendantsOf(run.child.pid) };
}

for (const [links, skip] of Object.entries(skips)) {
  test(`[bmv2] ${links}: the demo makes and repairs its own stripe, with less traffic than decoding on the host`, {
    skip,
  }, async () => {
    const results = {};
    for (const via of ["switch", "chain", "host"]) {
      const { status, stdout, stderr } = await netec(["demo", "--links", links, "--via", via, "--json"]);
      assert.equal(status, 0, stderr);
      results[via] = JSON.parse(stdout);
      assert.deepEqual([results[via].switch, results[via].links], ["bmv2", links]);
      assert.deepEqual(results[via].repairs, [{ shard: 0, via, bytes: 1e6 }]);
    }
    // Six survivors go up to the switch either way; then one stream comes down, or all six.
    assert.ok(
      results.switch.linkBytes > 7e6 &&
        results.host.linkBytes > 12e6 &&
        results.switch.linkBytes < results.host.linkBytes,
    );
  });

  for (const [signal, status] of [
    ["SIGINT", 130],
    ["SIGKILL", "SIGKILL"],
  ]) {
    test(`[bmv2] ${links}: nothing is left running after ${signal}`, { skip }, async () => {
      const { run, scratch, out, processes } = await slowDemo(links);
      assert.ok(processes.some((pid) => readProc(pid, "cmdline").includes("simple_switch_grpc")));
      run.child.kill(signal);
      assert.equal((await run).status, status);
      for (let tries = 0; tries < 200 && processes.some(isRunning); tries++) await sleep(50);
      assert.deepEqual(processes.filter(isRunning), []);
      assert.deepEqual(
        readdirSync(out).filter((name) => signal === "SIGINT" || !name.endsWith(".partial")),
        [],
      );
      if (signal === "SIGINT") assert.deepEqual(readdirSync(scratch), []);
    });
  }
}

test("[bmv2] if the switch dies, the demo ends with one error and writes no shard", { skip: withoutBmv2 }, async () => {
  const { run, out } = await slowDemo("grpc");
  process.kill(Number(childrenOf(run.child.pid)[0]), "SIGKILL");
  const { status, stderr } = await run;
  assert.equal(status, 1);
  assert.match(stderr, /\nnetec: simple_switch_grpc ended \(SIGKILL\).*\n$/);
  assert.deepEqual(readdirSync(out), []);
});

test("[embedded] with no tools on PATH, the demo uses the embedded switch, and says so", async () => {
  const { status, stdout, stderr } = await netec(["demo", "--json"], { PATH: temporaryDirectory() });
  assert.equal(status, 0, stderr);
  assert.match(
    stderr,
    /^switch: embedded, since PATH lacks p4c-bm2-ss and simple_switch_grpc\nsized .*\ngenerated .*\nloaded /,
  );
  const { switch: name, confirmed, repairs } = JSON.parse(stdout);
  assert.deepEqual([name, confirmed, repairs], ["embedded", true, [{ shard: 0, via: "switch", bytes: 1e6 }]]);
});
