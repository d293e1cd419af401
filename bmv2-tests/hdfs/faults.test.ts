/**
 * Whatever goes wrong with netec, a real HDFS gets the right block back. The cluster uses block tokens, and has one
 * RS-3-2 file on just five DataNodes. Each step restarts one of them with empty disks and settings of its own. The
 * NameNode then knows of the loss at once, and has nobody else to give the command to.
 */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, delimiter, join } from "node:path";
import { test } from "node:test";
import { getFile, makeCodedDirectory, putFile, storedBlocks } from "../../testbed/hdfs/files.js";
import { HADOOP_VERSIONS } from "../../testbed/hdfs/hadoop.js";
import { waitUntil } from "../../testbed/hdfs/logged-process.js";
import { CELL_BYTES } from "../../testbed/hdfs/policies.js";
import { awaitFinalized, awaitRecovery, checkRebuilt } from "../../testbed/hdfs/recovery.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { withTeardown } from "../../util/teardown.js";
import { temporaryDirectory } from "../support/cli.js";
import {
  awaitNoXmits,
  HDFS_SWITCH,
  hadoopVersions,
  logLines,
  startCluster,
  withoutHdfs,
  withRecoveryHeld,
} from "../support/hdfs.js";

const CLUSTER = {
  hosts: 6,
  switch: HDFS_SWITCH,
  controllerFlags: ["--timeout", "5s"],
  settings: {
    "dfs.block.access.token.enable": true,
    "dfs.namenode.reconstruction.pending.timeout-sec": 30,
    "netec.allow-secure-cluster": true,
  },
};
/** At this rate a block takes 4 s, which leaves time to kill something. */
const SLOWLY = { "netec.max-rate": "2Mbit/s" };
const FELL_BACK = "because netec did not";
const CONTENT = randomBytes(seededRandom(17), 3 * CELL_BYTES);

/** Copies a host's one block and its checksums, to compare the rebuilt ones with. */
async function copyBlock(node) {
  const [{ name, dataFile, metaFile }] = await storedBlocks(node);
  const directory = temporaryDirectory();
  const copy = { name, dataFile: join(directory, "data"), metaFile: join(directory, "meta") };
  copyFileSync(dataFile, copy.dataFile);
  copyFileSync(metaFile, copy.metaFile);
  return copy;
}

/** Returns a class path entry in which Hadoop's StripedWriter has one of its private fields under another name. */
function renameField(jars) {
  const directory = temporaryDirectory();
  const name = "org/apache/hadoop/hdfs/server/datanode/erasurecode/StripedWriter.class";
  const jar = jars.split(delimiter).find((path) => /hadoop-hdfs-[\d.]+\.jar$/.test(path));
  execFileSync("jar", ["xf", jar, name], { cwd: directory });
  const bytes = readFileSync(join(directory, name), "latin1");
  writeFileSync(join(directory, name), bytes.replace("targetStorageIds", "targetStorageIDs"), "latin1");
  return directory;
}

/** Returns the ID of the connector that a DataNode has started. */
function connectorOf({ datanode }) {
  const listing = execFileSync("ps", ["--ppid", String(datanode.pid), "-o", "pid=,args="], { encoding: "utf8" });
  return Number(/^ *(\d+) .* hdfs-connector /m.exec(listing)[1]);
}

async function runSteps(context, { cluster, jars }) {
  const [node] = cluster.nodes;
  await cluster.startDataNodes(cluster.nodes.slice(0, 5), { hasPlugin: true });
  await makeCodedDirectory(cluster, "/coded", "RS-3-2-1024k");
  await putFile(cluster, "/coded/file", CONTENT, {});
  const originals = await Promise.all(cluster.nodes.slice(0, 5).map(copyBlock));

  const loseBlock = async (settings, classPath) => {
    await node.datanode.close();
    await cluster.replaceDisks(node);
    await cluster.startDataNodes([node], { hasPlugin: true, settings, classPath });
  };
  const checkRecovery = async () => {
    await awaitFinalized(cluster, node.datanode, 1);
    await awaitRecovery(cluster);
    await checkRebuilt(cluster, originals);
    await awaitNoXmits(cluster);
  };
  const inMidRepair = () =>
    waitUntil("a repair to be under way", async () =>
      (await cluster.client.list(true)).find(({ bytesDone }) => bytesDone > 0),
    );
  const lastRepair = async () => (await cluster.client.list(false)).at(-1);
  const logged = (text) => logLines([node], text).join("\n");

  await context.test("along a chain, with a connector that has died and is started again", async () => {
    await withRecoveryHeld(cluster, async () => {
      await loseBlock({ "netec.via": "chain" });
      await node.datanode.printed("netec is on");
      process.kill(connectorOf(node), "SIGKILL");
    });
    await checkRecovery();
    assert.match(logged("netec rebuilt"), /via chain/);
  });

  await context.test("onto a volume that is on another file system than the agent's root", async () => {
    const volume = mkdtempSync("/dev/shm/netec-volume-");
    context.after(() => rmSync(volume, { recursive: true }));
    assert.notEqual(statSync(volume).dev, statSync(node.root).dev);
    await loseBlock({ "dfs.datanode.data.dir": volume, "dfs.datanode.synconclose": true });
    await node.datanode.printed("netec rebuilt");
    await awaitRecovery(cluster);
    const [{ dataFile, metaFile }] = await storedBlocks({ ...node, volumes: [volume] });
    assert.ok(readFileSync(dataFile).equals(readFileSync(originals[0].dataFile)));
    assert.ok(readFileSync(metaFile).equals(readFileSync(originals[0].metaFile)));
  });

  await context.test("when the rebuilt block cannot be stored", async () => {
    const [volume] = node.volumes;
    const [survivor] = await storedBlocks(cluster.nodes[1]);
    await withRecoveryHeld(cluster, async () => {
      await loseBlock({ "dfs.datanode.data.dir": volume });
      // A directory takes the name of the new checksum file. It goes when the unfinished replica is removed.
      const pool = readdirSync(join(volume, "current")).find((name) => name.startsWith("BP-"));
      const metaName = basename(survivor.metaFile).replace(survivor.name, originals[0].name);
      mkdirSync(join(volume, "current", pool, "tmp", metaName));
    });
    await checkRecovery();
    assert.match(logged(FELL_BACK), /did not take .*Is a directory/);
    assert.equal(logged("netec rebuilt"), "");
  });

  await context.test("when the controller is killed in mid-repair", async () => {
    await loseBlock(SLOWLY);
    await inMidRepair();
    await cluster.controller.close();
    await checkRecovery().finally(() => cluster.startController());
    assert.match(logged(FELL_BACK), /the controller at \S+ is not available/);
  });

  await context.test("when the receiver's agent is killed in mid-repair", async () => {
    await loseBlock(SLOWLY);
    await inMidRepair();
    await node.agent.close();
    await checkRecovery().finally(() => cluster.startAgent(node));
    assert.match(logged(FELL_BACK), /node0: its agent does not answer/);
    assert.deepEqual(readdirSync(join(node.root, ".netec-hdfs")), []);
  });

  await context.test("when a sender's agent is killed in mid-repair, decoding on the host", async () => {
    await loseBlock({ "netec.via": "host", "netec.max-rate": "6Mbit/s" });
    const { survivors } = await inMidRepair();
    // An internal block's index is the last four bits of its ID.
    const indexOf = ({ name }) => Number(BigInt(name.slice("blk_".length)) & 15n);
    const sender = cluster.nodes[originals.findIndex((block) => indexOf(block) === survivors[0])];
    await sender.agent.close();
    await checkRecovery().finally(() => cluster.startAgent(sender));
    assert.match(logged("netec rebuilt"), /via host/);
    assert.equal((await lastRepair()).survivors.includes(survivors[0]), false);
  });

  await context.test("when the switch is killed in mid-repair", async () => {
    await loseBlock(SLOWLY);
    const { id, via } = await inMidRepair();
    await cluster.network.programmedSwitch.kill();
    await cluster.restartSwitch();
    await checkRecovery();
    assert.equal(via, "switch");
    assert.notDeepEqual((await cluster.client.watch(id)).setbacks, []);
  });

  await context.test("when netec misses its deadline", async () => {
    await loseBlock({ "netec.max-rate": "100kbit/s", "netec.timeout": "2s" });
    await checkRecovery();
    assert.match(logged(FELL_BACK), /the blocks were not rebuilt within 2 s/);
    assert.equal((await lastRepair()).state, "cancelled");
  });

  const refusals = [
    {
      name: "without netec, on a secure cluster that has not opted in",
      settings: { "netec.allow-secure-cluster": false },
      message: /netec is off.* the cluster uses block tokens.* set netec.allow-secure-cluster to true/,
    },
    {
      name: "without netec, if only the NameNode's settings show that the cluster is secure",
      settings: { "netec.allow-secure-cluster": false, "dfs.block.access.token.enable": false },
      message: /because netec did not: the cluster uses block tokens/,
    },
    {
      name: "without netec, on a Hadoop that lacks one of the private fields",
      classPath: [renameField(jars)],
      message: /netec is off.* its class StripedWriter has no field targetStorageIds of type String\[\]/,
    },
    {
      name: "without netec, if a setting of the connector is wrong",
      settings: { "netec.via": "sideways; true" },
      message: /The connector says: netec: --via: expected auto or .*, not "sideways; true"/,
    },
    {
      name: "without netec, if netec.root is not the agent's root",
      settings: { "netec.root": temporaryDirectory() },
      message: /because netec did not: the agent of node0 does not find the DataNode's directory/,
    },
  ];
  for (const { name, settings, classPath, message } of refusals) {
    await context.test(name, async () => {
      const before = await lastRepair();
      await loseBlock(settings, classPath);
      await checkRecovery();
      assert.match(logged("netec"), message);
      assert.deepEqual(await lastRepair(), before);
    });
  }

  await context.test("when a survivor has a flipped byte, which the NameNode is told and has rebuilt too", async () => {
    // The survivor with the lowest index is a data block, and a repair reads those first.
    const rotten = (await Promise.all(cluster.nodes.slice(1, 5).map(storedBlocks)))
      .flat()
      .reduce((a, b) => (BigInt(a.name.slice(4)) < BigInt(b.name.slice(4)) ? a : b));
    const bytes = readFileSync(rotten.dataFile);
    writeFileSync(rotten.dataFile, bytes.with(700_000, bytes[700_000] ^ 1));
    await loseBlock({});
    await node.datanode.printed("netec rebuilt");
    await checkRebuilt(cluster, originals.slice(0, 1));
    assert.match(logged("netec found"), new RegExp(`${rotten.name}_\\d+ on \\S+ corrupt`));
    await cluster.namenode.printed("reportBadBlocks for block");

    // The NameNode of 3.3.6 may first choose the host with the corrupt block, which refuses it, and then tries again.
    await cluster.startDataNodes(cluster.nodes.slice(5), { hasPlugin: true });
    await cluster.nodes[5].datanode.printed("netec rebuilt");
    await awaitRecovery(cluster);
    const [replacement] = await storedBlocks(cluster.nodes[5]);
    const original = originals.find(({ name }) => name === rotten.name);
    assert.ok(readFileSync(replacement.dataFile).equals(readFileSync(original.dataFile)));
    assert.ok(CONTENT.equals(await getFile(cluster, "/coded/file")));
    await awaitNoXmits(cluster);
  });
}

for (const version of hadoopVersions(HADOOP_VERSIONS[1])) {
  test(`Hadoop ${version} gets the right block back (${HDFS_SWITCH})`, { skip: await withoutHdfs() }, (context) =>
    withTeardown(async (teardown) => runSteps(context, await startCluster(version, CLUSTER, teardown))),
  );
}
