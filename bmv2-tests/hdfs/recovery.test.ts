/** DataNodes of a real HDFS are killed, and their blocks come back through the switch. One cluster serves every step. */
import assert from "node:assert/strict";
import { readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { test } from "node:test";
import { getFile, makeCodedDirectory, putFile, storedBlocks } from "../../testbed/hdfs/files.js";
import { HADOOP_VERSIONS } from "../../testbed/hdfs/hadoop.js";
import { waitUntil } from "../../testbed/hdfs/logged-process.js";
import { CELL_BYTES } from "../../testbed/hdfs/policies.js";
import { awaitRecovery, checkRebuilt, killDataNodes, liveNodes } from "../../testbed/hdfs/recovery.js";
import { range, sum } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { withTeardown } from "../../util/teardown.js";
import {
  awaitNoXmits,
  HDFS_SWITCH,
  hadoopVersions,
  logLines,
  readMetric,
  startCluster,
  withoutHdfs,
  withRecoveryHeld,
} from "../support/hdfs.js";

const PLUGIN = { hasPlugin: true };
const ONE_CELL_PER_BLOCK = { "dfs.blocksize": CELL_BYTES };
const OTHER_CHECKSUMS = { "dfs.checksum.type": "CRC32", "dfs.bytes-per-checksum": 1024 };

/** A small file's blocks are on only some of the DataNodes, so there are several, and some DataNode has each kind. */
const smallFiles = range(8).map((copy) => ({ shape: "smaller than a cell", bytes: 1 + 9001 * copy }));

/** Each policy's files are written while just k + r DataNodes run, so each of those has a block of every full group. */
const POLICIES = [
  {
    policy: "XOR-2-1-1024k",
    datanodes: 3,
    files: [{ shape: "ending in a partial cell", bytes: CELL_BYTES + 70_001 }],
  },
  {
    policy: "RS-3-2-1024k",
    datanodes: 5,
    files: [
      ...smallFiles,
      { shape: "ending in a partial cell", bytes: 3 * CELL_BYTES + 100_003, settings: OTHER_CHECKSUMS },
      { shape: "of several groups", bytes: 5 * CELL_BYTES + 513, settings: ONE_CELL_PER_BLOCK },
    ],
  },
  {
    policy: "RS-6-3-1024k",
    datanodes: 9,
    files: [
      ...smallFiles,
      { shape: "ending in a partial cell", bytes: 5 * CELL_BYTES + 200_001 },
      { shape: "of several groups", bytes: 7 * CELL_BYTES + 30_000, settings: ONE_CELL_PER_BLOCK },
    ],
  },
];

async function blockNames(nodes) {
  return (await Promise.all(nodes.map(storedBlocks))).flat().map(({ name }) => name);
}

/** Starts the DataNodes and writes the files. Returns each file with the names of its blocks. */
async function fill(cluster) {
  const random = seededRandom(17);
  const written = [];
  for (const { policy, datanodes, files } of POLICIES) {
    await cluster.startDataNodes(cluster.nodes.slice(liveNodes(cluster).length, datanodes), PLUGIN);
    await makeCodedDirectory(cluster, `/${policy}`, policy);
    for (const [index, { shape, bytes, settings = {} }] of files.entries()) {
      const file = { kind: `${policy}, ${shape}`, path: `/${policy}/${index}`, content: randomBytes(random, bytes) };
      const before = await blockNames(cluster.nodes);
      await putFile(cluster, file.path, file.content, settings);
      written.push({ ...file, blocks: (await blockNames(cluster.nodes)).filter((name) => !before.includes(name)) });
    }
  }
  await cluster.startDataNodes(cluster.nodes.slice(liveNodes(cluster).length), PLUGIN);
  return written;
}

/** Returns one of the first three hosts that has a block of every kind of file. */
async function chooseVictim(cluster, files) {
  const kinds = new Set(files.map(({ kind }) => kind));
  for (const node of cluster.nodes.slice(0, 3)) {
    const held = await blockNames([node]);
    const filesHeld = files.filter(({ blocks }) => blocks.some((name) => held.includes(name)));
    if (new Set(filesHeld.map(({ kind }) => kind)).size === kinds.size) return node;
  }
  assert.fail("no DataNode has a block of every kind of file");
}

/** Waits for HDFS to recover, checks the result in every way, and returns the repairs that are new since `before`. */
async function checkRecovery(cluster, files, lost, before) {
  await awaitRecovery(cluster);
  await checkRebuilt(cluster, lost);
  for (const { path } of files)
    assert.match(await cluster.hdfs.run("debug", "verifyEC", "-file", path), /All EC block group status: OK/);
  await awaitNoXmits(cluster);

  assert.deepEqual(logLines(cluster.nodes, "because netec did not"), []);
  const repairs = (await cluster.client.list(false)).slice(before);
  assert.deepEqual(
    repairs.map(({ path, state, via, owner }) => `${basename(path)} ${state} ${via} ${owner}`).sort(),
    lost.map(({ name }) => `${name} done switch hdfs`).sort(),
  );
  for (const { id } of repairs) assert.equal(logLines(cluster.nodes, `via switch, in repair ${id}`).length, 1);
  for (const { root } of liveNodes(cluster)) assert.deepEqual(readdirSync(join(root, ".netec-hdfs")), []);
  return repairs;
}

async function checkFilesReadBack(cluster, files) {
  for (const { path, content } of files) assert.ok(content.equals(await getFile(cluster, path)), path);
}

for (const version of hadoopVersions(HADOOP_VERSIONS[0])) {
  test(`Hadoop ${version} recovers through the switch (${HDFS_SWITCH})`, { skip: await withoutHdfs() }, (context) =>
    withTeardown(async (teardown) => {
      const { cluster } = await startCluster(version, { hosts: 11, switch: HDFS_SWITCH }, teardown);
      const files = await fill(cluster);
      const victim = await chooseVictim(cluster, files);
      // These two started after the XOR file was written, so they cannot take two of its blocks with them.
      const pair = cluster.nodes.slice(3, 5);

      await context.test("from one dead DataNode, for every policy and every shape of file", async () => {
        const lost = await killDataNodes(cluster, [victim]);
        await checkRecovery(cluster, files, lost, 0);
        const total = async (attribute) =>
          sum(await Promise.all(liveNodes(cluster).map((node) => readMetric(node, "DataNodeActivity*", attribute))));
        const bytes = sum(lost.map(({ dataFile }) => statSync(dataFile).size));
        const countsAll = async () =>
          (await total("EcReconstructionTasks")) === lost.length &&
          (await total("EcReconstructionBytesWritten")) === bytes;
        // A DataNode renews these figures only every 10 s.
        await waitUntil("the DataNodes' metrics to count netec's work", countsAll, { pollMs: 1000 });
      });

      await context.test("and reads back with another DataNode down, and recovers from two at once", async () => {
        const before = (await cluster.client.list(false)).length;
        await cluster.replaceDisks(victim);
        await cluster.startDataNodes([victim], PLUGIN);
        const lost = await withRecoveryHeld(cluster, async () => {
          const [blocks] = await Promise.all([killDataNodes(cluster, pair), checkFilesReadBack(cluster, files)]);
          return blocks;
        });
        const repairs = await checkRecovery(cluster, files, lost, before);
        // Each command has a directory of its own, so a shared one shows a command with two lost blocks.
        for (const code of ["hdfs-rs-3-2", "hdfs-rs-6-3"]) {
          const directories = repairs.filter((repair) => repair.code === code).map(({ path }) => dirname(path));
          assert.ok(new Set(directories).size < directories.length, code);
        }
      });

      await context.test("and reads back with yet another DataNode down", async () => {
        await cluster.hdfs.run("dfsadmin", "-safemode", "enter");
        await cluster.nodes
          .slice(0, 3)
          .find((node) => node !== victim)
          .datanode.close();
        await checkFilesReadBack(cluster, files);
      });
    }),
  );
}
