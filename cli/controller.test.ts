import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { CLI, netec, temporaryDirectory } from "../bmv2-tests/support/cli.js";
import { Daemon } from "../bmv2-tests/support/daemon.js";
import { ControllerClient } from "../client/client.js";
import { withTeardown } from "../util/teardown.js";

async function startDaemon(teardown, socket, args) {
  const daemon = teardown.keep(new Daemon([process.execPath, CLI, ...args, "--listen", `unix:${socket}`]));
  await daemon.logged({ msg: "listening" });
}

test("--timeout sets the controller's timeout, and so does its old name, --patience", () =>
  withTeardown(async (teardown) => {
    const directory = temporaryDirectory();
    const agentSocket = join(directory, "agent");
    const fabricPath = join(directory, "fabric.json");
    const fabric = {
      version: 1,
      switches: [{ name: "tor" }],
      hosts: [{ name: "a", ip: "127.0.0.1", mac: "02:00:00:00:00:01", agent: `unix:${agentSocket}` }],
      links: [{ from: "a", to: "tor" }],
    };
    writeFileSync(fabricPath, JSON.stringify(fabric));
    writeFileSync(join(directory, "block"), "data");
    await startDaemon(teardown, agentSocket, ["agent", "--root", directory]);

    for (const [flag, value, expectedMs] of [
      ["--timeout", "42s", 42_000],
      ["--patience", "43s", 43_000],
    ]) {
      const socket = join(directory, `controller${flag}`);
      await startDaemon(teardown, socket, ["controller", "--fabric", fabricPath, flag, value]);
      const client = teardown.keep(new ControllerClient({ path: socket }, {}));
      // The controller tells whoever reads a block how long to wait for progress.
      const messages = client.block({ host: "a", path: "block", bytes: 4 });
      const { value: source } = await messages.next();
      await messages.return();
      assert.equal(source.stallMs, expectedMs, flag);
    }
  }));

test("both names together are refused, and so is a bad value under either", async () => {
  const directory = temporaryDirectory();
  const command = ["controller", "--fabric", join(directory, "absent"), "--listen", `unix:${directory}/controller`];
  for (const [message, ...flags] of [
    ["--patience is the old name of --timeout; give only --timeout", "--timeout", "5s", "--patience", "5s"],
    ["--timeout: expected 0.1s to 3600s", "--timeout", "1ms"],
    ["--patience: expected 0.1s to 3600s", "--patience", "1ms"],
  ]) {
    const { status, stderr } = await netec([...command, ...flags]);
    assert.deepEqual([status, stderr], [2, `netec: ${message}\n`]);
  }
});

test("the help shows --timeout and not --patience", async () => {
  const { stdout } = await netec(["controller", "--help"]);
  assert.match(stdout, /^ +--timeout /m);
  assert.doesNotMatch(stdout, /patience/);
});
