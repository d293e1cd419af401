/**
 * Writes files in blocks on `two-racks`, with real BMv2. The client, the controller and each agent are separate
 * processes.
 */
import assert from "node:assert/strict";
import { readFileSync, statSync, writeFileSync } from "node:fs";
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
const layout = loadTopology("two-racks");
const { hosts } = layout.names;
const BLOCK = 2 ** 19;
const options = {
  hosts: hosts.length,
  layout,
  settings: ["features.mirrorPipelines=4"],
  controllerFlags: ["--timeout", "3s"],
};

test("[bmv2] a file is written and read back although a replica's host fails in mid-block", { skip }, (t) =>
  Deployment.run(options, async (deployment) => {
    const { roots, agents, network } = deployment;
    const [file, list, out] = ["file", "list", "out"].map((name) => join(temporaryDirectory(), name));
    const { data } = randomBlock(7 * BLOCK + 1000);
    writeFileSync(file, data);
    const run = async (...args) =>
      netec([...args, "--overwrite", "--controller", deployment.controller.address], {}, [
        "nsenter",
        ...(await network.hostNamespaces[0].nsenterArguments()),
      ]);
    const partialBytesOn = (host) =>
      Math.max(
        -1,
        ...partialFiles([roots[host]]).map(
          (name) => statSync(join(roots[host], name), { throwIfNoEntry: false })?.size ?? -1,
        ),
      );

    /**
     * Finds a pipeline that is in mid-block, and returns its hosts in order. It follows the TCP connections: a replica
     * connects to its successor from the port on which it accepted its predecessor.
     */
    const pipeline = async () => {
      const peers = await Promise.all(
        network.hostNamespaces.map(async (side) => {
          const table = readFileSync(`/proc/${await side.pid()}/net/tcp`, "utf8");
          return [...table.matchAll(/ (\w\w)0012C6:\w+ 01 /g)].map(([, peer]) => Number.parseInt(peer, 16) - 1);
        }),
      );
      const chains = peers[0].map((first) => {
        const middle = peers[first].find((peer) => peer !== 0);
        return [first, middle, peers[middle]?.find((peer) => peer !== first)];
      });
      return chains.find(([, , last]) => last && partialBytesOn(last) > 0 && partialBytesOn(last) < BLOCK / 2);
    };

    for (const [name, place, signal] of [
      ["the first replica is killed", 0, "SIGKILL"],
      ["the middle replica is killed", 1, "SIGKILL"],
      ["the last replica is killed", 2, "SIGKILL"],
      ["the middle replica is frozen", 1, "SIGSTOP"],
    ]) {
      await t.test(name, async () => {
        const ended = () => deployment.controller.daemon.log.filter(({ msg }) => msg === "write ended").length;
        const before = ended();
        const writing = run("write", file, "--list", list, "--block-size", BLOCK, "--dir", name);
        await until("some blocks to be stored", () => ended() >= before + 2);
        const victim = (await until("a pipeline in mid-block", pipeline))[place];
        agents[victim].child.kill(signal);
        const { status, stderr } = await writing;
        assert.equal(status, 0, stderr);
        assert.match(stderr, new RegExp(`^block \\d is sent again: .*${hosts[victim]}`, "m"));

        const { blocks } = JSON.parse(readFileSync(list, "utf8"));
        assert.equal(blocks.length, 8);
        for (const [index, { replicas }] of blocks.entries()) {
          const holders = replicas.map((replica) => hosts.indexOf(replica.split(":")[0]));
          assert.equal(new Set(holders.filter((host) => host !== victim)).size, 3, replicas.join());
          assert.equal(new Set(holders.map((host) => layout.hostSwitches[host])).size, 2, replicas.join());
          for (const host of holders)
            assert.ok(
              readFileSync(join(roots[host], replicas[0].split(":")[1])).equals(
                data.subarray(index * BLOCK, (index + 1) * BLOCK),
              ),
            );
        }

        const second = hosts.indexOf(blocks[0].replicas[0].split(":")[0]);
        await Promise.all([victim, second].map((host) => agents[host].close()));
        const reading = await run("read", list, "--out", out);
        assert.equal(reading.status, 0, reading.stderr);
        assert.ok(readFileSync(out).equals(data));

        await Promise.all([victim, second].map((host) => deployment.startAgent(host)));
        await until(
          "the agents",
          async () => (await deployment.client.place({ client: "client", replicas: 3 })).down.length === 0,
        );
        await until("the agents", async () =>
          (await deployment.client.status()).hosts.every(({ reachable }) => reachable),
        );
        await until("partial files to be removed", () => partialFiles(roots).length === 0);
      });
    }
  }),
);
