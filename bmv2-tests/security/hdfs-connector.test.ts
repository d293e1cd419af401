/** Runs the real `netec hdfs-connector` with an agent's certificate, as the DataNode plugin does. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { withTeardown } from "../../util/teardown.js";
import { makeCertificates } from "../support/certificates.js";
import { CLI, temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { GROUP_ID, POOL, STAMP, storeBlock } from "../support/hdfs-blocks.js";
import { entriesOf, SecureCluster, withRoles } from "../support/secure-cluster.js";
import { encode } from "../support/stripes.js";

const BLOCKS = encode("hdfs-rs-3-2", 4096);
const datanodeOf = (host) => ({ ip: `127.0.0.${host + 1}`, hostName: `dn${host}` });

function startConnector(flags, teardown) {
  const child = spawn(process.execPath, [CLI, "hdfs-connector", ...flags]);
  teardown.add(() => child.kill());
  const said = [];
  createInterface(child.stderr).on("line", (line) => said.push(line));
  const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
  const ask = async (request) => {
    child.stdin.write(`${JSON.stringify(request)}\n`);
    return JSON.parse((await answers.next()).value);
  };
  return { said, ask };
}

test("the connector gets HDFS blocks into its own staging area and nothing else, also after a renewal", () =>
  withTeardown(async (teardown) => {
    const certificates = await makeCertificates();
    const cluster = await SecureCluster.start(withRoles(certificates), teardown);
    for (const host of [1, 2, 3]) storeBlock(cluster.volumes[host], host, BLOCKS[host]);
    const tls = temporaryDirectory();
    cpSync(join(certificates, "agents/node1"), tls, { recursive: true });
    const controllers = `${cluster.addressOf()},${cluster.addressOf()}`;
    const { said, ask } = startConnector(["--controller", controllers, "--tls", tls], teardown);

    const reconstruct = (host, directory, changes) => {
      mkdirSync(join(cluster.roots[host], directory), { recursive: true });
      writeFileSync(join(cluster.roots[host], directory, "waiting"), "");
      return ask({
        version: 1,
        id: directory,
        timeoutMs: 60_000,
        blockPool: POOL,
        blockGroupId: `${GROUP_ID}`,
        generationStamp: `${STAMP}`,
        blockGroupBytes: 3 * 4096,
        policy: { codec: "rs", dataUnits: 3, parityUnits: 2, cellBytes: 1024 },
        sources: [1, 2, 3].map((index) => ({ index, datanode: datanodeOf(index) })),
        lost: [0],
        receiver: datanodeOf(host),
        directory,
        ...changes,
      });
    };
    assert.equal((await reconstruct(0, ".netec-hdfs/1")).error, undefined);
    assert.ok(cluster.read(0, `.netec-hdfs/1/blk_${GROUP_ID}`).equals(BLOCKS[0]));
    assert.equal(entriesOf(cluster.agents[0], "file changed")[0].caller, "agent:node1");
    assert.match((await reconstruct(0, ".netec-hdfs/1")).error, /it exists already/);

    for (const [refusal, host, directory, changes] of [
      [/the agent node1 may have blocks sent only to its own host/, 1, ".netec-hdfs/2"],
      // The address decides which host a DataNode is on, so naming the caller's own host does not help.
      [/only to its own host/, 1, ".netec-hdfs/3", { receiver: { ip: "127.0.0.2", hostName: "node1" } }],
      [/the agent node1 may have blocks stored only under .netec-hdfs\//, 0, "shards"],
      [/only under .netec-hdfs\//, 0, ".netec-hdfs-2/1"],
      [/has \.\./, 0, ".netec-hdfs/../shards"],
      [/a block pool's ID/, 0, ".netec-hdfs/4", { blockPool: "BP-1/../../shard" }],
    ]) {
      assert.match((await reconstruct(host, directory, changes)).error, refusal);
      assert.deepEqual(readdirSync(join(cluster.roots[host], directory)), ["waiting"]);
    }

    // After this, the cluster accepts nothing from the first authority.
    const renewed = await makeCertificates();
    cpSync(join(renewed, "agents/node1"), tls, { recursive: true });
    await until("the renewal", () => said.some((line) => line.includes("certificate renewed")));
    cluster.options = withRoles(renewed);
    for (const host of cluster.agents.keys()) await cluster.startAgent(host);
    await cluster.startController();
    await until("a block", async () => (await reconstruct(0, ".netec-hdfs/5")).error === undefined);
    assert.ok(cluster.read(0, `.netec-hdfs/5/blk_${GROUP_ID}`).equals(BLOCKS[0]));
    // The plugin would take a line of JSON for an answer.
    for (const line of said) assert.match(line, /^netec: /);
  }));
