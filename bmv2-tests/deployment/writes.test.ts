/** kill -9 in mid-block, on real BMv2, with `netec write`, the controller and the agents as processes of their own. */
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
import { blockOf } from "../support/writes.js";

const skip = (await withoutNamespaces()) || withoutTool("nft");
const options = {
  hosts: 6,
  layout: loadTopology(),
  cables: { rate: 1e6 },
  settings: ["features.mirrorPipelines=4"],
  controllerFlags: ["--patience", "5s"],
};

test("[bmv2] faults in mid-block", { skip }, (t) =>
  Deployment.run(options, async (deployment) => {
    const { roots, agents, network } = deployment;
    const file = join(temporaryDirectory(), "block");
    const { data, sha256 } = blockOf(3_000_000);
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
        ["nsenter", ...(await network.hostSides[0].entry())],
      );
    const during = async (path, harm) => {
      const running = write(path);
      await until("the last replica to grow", () =>
        partialFiles([roots[3]]).some((name) => statSync(join(roots[3], name)).size > 500_000),
      );
      await harm();
      return running;
    };
    const stored = (path) =>
      [1, 2, 3]
        .map((host) => join(roots[host], path))
        .map((place) => existsSync(place) && (readFileSync(place).equals(data) || "wrong"));
    const assertDone = ({ status, stdout, stderr }, path) => {
      assert.deepEqual([status, stored(path)], [0, [true, true, true]], stderr);
      return JSON.parse(stdout);
    };
    const places = async () => (await deployment.client.status()).switches.map((device) => device.mirrorPipelinesUsed);
    const allPrimary = () =>
      until("the switches", async () =>
        (await deployment.client.status()).switches.every(({ role }) => role === "primary"),
      );
    await allPrimary();
    t.afterEach(() => until("hidden files to go", () => partialFiles(roots).length === 0));

    await t.test("none: the write can be repeated, but replaces other bytes only if asked", async () => {
      const { seconds, ...report } = assertDone(await write("a/b"), "a/b");
      const replicas = ["d1", "d2", "d3"].map((host) => ({ host, path: "a/b" }));
      assert.deepEqual(report, { bytes: data.length, sha256, replicas, mirrored: true, notices: [] });
      writeFileSync(join(roots[2], "a/b"), Buffer.alloc(data.length));
      const refused = await write("a/b");
      assert.deepEqual([refused.status, stored("a/b")], [1, [true, "wrong", true]]);
      assert.match(refused.stderr, /^netec: d2: cannot write a\/b: it exists already/);
      assertDone(await write("a/b", "--overwrite"), "a/b");
      assert.deepEqual(await places(), [0, 0, 0, 0, 0]);
    });

    await t.test("the last replica: a clear error, and no replica under its name", async () => {
      const { status, stderr } = await during("replica", () => agents[3].close());
      assert.deepEqual([status, stored("replica")], [1, [false, false, false]]);
      assert.match(
        stderr,
        /tried again as a plain chain: d2: the connection with d3 broke.*\nnetec: d3: its agent does not answer/s,
      );
      await deployment.startAgent(3);
      await until("the agent", async () => (await deployment.client.status()).hosts[3].reachable);
    });

    await t.test("the switch that holds the guards: the write is finished, or tried again", async () => {
      const outcome = await during("switch", async () => {
        await network.switches[0].close();
        await network.restart(0);
      });
      assertDone(outcome, "switch");
      await allPrimary();
    });

    await t.test("the controller: the write ends as it began", async () => {
      const { mirrored, notices } = assertDone(
        await during("alone", () => deployment.controller.daemon.close()),
        "alone",
      );
      assert.deepEqual([mirrored, notices], [true, []]);
      deployment.controller = await deployment.startController("second");
      await allPrimary();
    });

    await t.test("the controller, with a standby: that stops the copying, and keeps the guards", async () => {
      const standby = await deployment.startController("standby");
      await until("it to stand by", async () =>
        (await standby.client.status()).switches.every(({ role }) => role === "standby"),
      );
      const outcome = await during("standby", async () => {
        await deployment.controller.daemon.close();
        deployment.controller = standby;
        await allPrimary();
        assert.deepEqual(stored("standby"), [false, false, false]);
      });
      assert.deepEqual(assertDone(outcome, "standby").notices, []);
      // Only sa has guards: this write's and the last one's.
      assert.deepEqual(await places(), [2, 0, 0, 0, 0]);
      assert.equal(assertDone(await write("after"), "after").mirrored, true);
    });
  }),
);
