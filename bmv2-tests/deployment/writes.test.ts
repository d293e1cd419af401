/**
 * Kills each component in mid-block on real BMv2. `netec write`, the controller and the agents are separate processes.
 */
import assert from "node:assert/strict";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { loadTopology } from "../../testbed/network/topology.js";
import { withoutNamespaces, withoutTool } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { Deployment } from "../support/deployment.js";
import { partialFiles } from "../support/stripes.js";
import { randomBlock } from "../support/writes.js";

const skip = (await withoutNamespaces()) || withoutTool("nft");
const options = {
  hosts: 6,
  layout: loadTopology(),
  cables: { rate: 1e6 },
  settings: ["features.mirrorPipelines=4"],
  controllerFlags: ["--timeout", "5s"],
};

test("[bmv2] faults in mid-block", { skip }, (t) =>
  Deployment.run(options, async (deployment) => {
    const { roots, agents, network } = deployment;
    const file = join(temporaryDirectory(), "block");
    const { data, sha256 } = randomBlock(3_000_000);
    writeFileSync(file, data);
    const write = async (path, ...flags) =>
      netec(
        [
          "write",
          file,
          ...[1, 2, 3].map((host) => `d${host}:${path}`),
          "--controller",
          deployment.controller.address,
          "--json",
          ...flags,
        ],
        {},
        ["nsenter", ...(await network.hostNamespaces[0].nsenterArguments())],
      );
    const writeWithFault = async (path, injectFault) => {
      const running = write(path);
      await until("the last replica to grow", () =>
        partialFiles([roots[3]]).some((name) => statSync(join(roots[3], name)).size > 500_000),
      );
      await injectFault();
      return running;
    };
    const replicaIsRight = (file) => existsSync(file) && (readFileSync(file).equals(data) || "wrong");
    const stored = (path) => [1, 2, 3].map((host) => replicaIsRight(join(roots[host], path)));
    const assertDone = ({ status, stdout, stderr }, path) => {
      assert.deepEqual([status, stored(path)], [0, [true, true, true]], stderr);
      return JSON.parse(stdout);
    };
    const mirrorSlotsUsed = async () =>
      (await deployment.client.status()).switches.map((device) => device.mirrorPipelinesUsed);
    const allPrimary = () =>
      until("the switches", async () =>
        (await deployment.client.status()).switches.every(({ role }) => role === "primary"),
      );
    await allPrimary();
    t.afterEach(() => until("partial files to be removed", () => partialFiles(roots).length === 0));

    await t.test("no fault: a write can be repeated, but replaces other bytes only if asked", async () => {
      const { seconds, transport, onDisk, ...report } = assertDone(await write("a/b"), "a/b");
      assert.deepEqual([transport, onDisk], ["tcp", true]);
      const replicas = ["d1", "d2", "d3"].map((host) => ({ host, path: "a/b" }));
      assert.deepEqual(report, { bytes: data.length, sha256, replicas, mirrored: true, withdrawn: false, notices: [] });
      writeFileSync(join(roots[2], "a/b"), Buffer.alloc(data.length));
      const refused = await write("a/b");
      assert.deepEqual([refused.status, stored("a/b")], [1, [true, "wrong", true]]);
      assert.match(refused.stderr, /^netec: d2: cannot write a\/b: it exists already/);
      assertDone(await write("a/b", "--overwrite"), "a/b");
      assert.deepEqual(await mirrorSlotsUsed(), [0, 0, 0, 0, 0]);
    });

    await t.test("the last replica dies: the error is clear, and no replica is committed", async () => {
      const { status, stderr } = await writeWithFault("replica", () => agents[3].close());
      assert.deepEqual([status, stored("replica")], [1, [false, false, false]]);
      assert.match(
        stderr,
        /tried again as a plain chain: d2: the connection with d3 broke.*\nnetec: d3: its agent does not answer/s,
      );
      await deployment.startAgent(3);
      await until("the agent", async () => (await deployment.client.status()).hosts[3].reachable);
    });

    await t.test("the switch that holds the guards restarts: the write finishes, or is retried", async () => {
      const outcome = await writeWithFault("switch", async () => {
        await network.switches[0].close();
        await network.restart(0);
      });
      assertDone(outcome, "switch");
      await allPrimary();
    });

    await t.test("the controller dies: the write finishes, still mirrored", async () => {
      const { mirrored, notices } = assertDone(
        await writeWithFault("alone", () => deployment.controller.daemon.close()),
        "alone",
      );
      assert.deepEqual([mirrored, notices], [true, []]);
      deployment.controller = await deployment.startController("second");
      await allPrimary();
    });

    await t.test("the controller dies: a standby stops the copying, and keeps the guards", async () => {
      const standby = await deployment.startController("standby");
      await until("it to stand by", async () =>
        (await standby.client.status()).switches.every(({ role }) => role === "standby"),
      );
      const outcome = await writeWithFault("standby", async () => {
        await deployment.controller.daemon.close();
        deployment.controller = standby;
        await allPrimary();
        assert.deepEqual(stored("standby"), [false, false, false]);
      });
      assert.deepEqual(assertDone(outcome, "standby").notices, []);
      // Only switch sa has guards: those of this write and of the previous one.
      assert.deepEqual(await mirrorSlotsUsed(), [2, 0, 0, 0, 0]);
      assert.equal(assertDone(await write("after"), "after").mirrored, true);
    });
  }),
);
