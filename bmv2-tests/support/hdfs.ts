/** What the tests on a real HDFS share. */
import { strict as assert } from "node:assert";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { type ClusterOptions, HdfsCluster, type StorageNode } from "../../testbed/hdfs/cluster.js";
import { prepareHadoop } from "../../testbed/hdfs/hadoop.js";
import { waitUntil } from "../../testbed/hdfs/logged-process.js";
import { liveNodes } from "../../testbed/hdfs/recovery.js";
import { whyNoHdfs } from "../../testbed/hdfs/requirements.js";
import { DATANODE_HTTP_PORT } from "../../testbed/hdfs/site.js";
import { scratchDirectory } from "../../testbed/scratch.js";
import type { Teardown } from "../../util/teardown.js";
import { type SkipReason, withoutBmv2 } from "./availability.js";

export async function withoutHdfs(): Promise<SkipReason> {
  const reason = await whyNoHdfs();
  return reason !== undefined && `SKIPPED: no HDFS: ${reason}`;
}

/** A test file runs on one version of Hadoop to save time, unless NETEC_HADOOP lists the versions. */
export function hadoopVersions(usual: string): string[] {
  return process.env.NETEC_HADOOP?.split(",") ?? [usual];
}

export const HDFS_SWITCH: "bmv2" | "embedded" = withoutBmv2 ? "embedded" : "bmv2";

/** Writes the logs of the latest daemons to the directory that NETEC_HDFS_LOGS names, if it is set. */
function keepLogs({ namenode, controller, nodes }: HdfsCluster): void {
  const directory = process.env.NETEC_HDFS_LOGS;
  if (!directory) return;
  mkdirSync(directory, { recursive: true });
  for (const daemon of [namenode, controller, ...nodes.flatMap(({ datanode, agent }) => [datanode, agent])])
    if (daemon) writeFileSync(join(directory, `${daemon.name.replaceAll(" ", "-")}.log`), daemon.lines.join("\n"));
}

/** Builds the plugin, and starts a cluster that has no DataNodes yet. */
export async function startCluster(
  version: string,
  options: Omit<ClusterOptions, "hadoop">,
  teardown: Teardown,
): Promise<{ cluster: HdfsCluster; jars: string }> {
  const hadoop = await prepareHadoop(version, await scratchDirectory(teardown));
  const cluster = await HdfsCluster.start({ ...options, hadoop }, teardown);
  teardown.add(() => keepLogs(cluster));
  await cluster.namenode.printed(`version = ${version}`);
  return { cluster, jars: hadoop.jars };
}

/** Reads a number from a DataNode's JMX page. `bean` may end in a wildcard. */
export async function readMetric({ namespace }: StorageNode, bean: string, attribute: string): Promise<number> {
  const ip = "127.0.0.1";
  const socket = await namespace.connect({ ip, port: 0 }, { ip, port: DATANODE_HTTP_PORT });
  const path = `/jmx?get=Hadoop:service=DataNode,name=${bean}::${attribute}`;
  const [response] = await once(get({ path, createConnection: () => socket }), "response");
  const { beans } = (await json(response)) as { beans: Record<string, number>[] };
  return beans[0]?.[attribute] ?? assert.fail(`the DataNode does not report ${attribute}`);
}

const xmitsOf = (node: StorageNode): Promise<number> => readMetric(node, "DataNodeInfo", "XmitsInProgress");

/** Returns once every live DataNode's count of transfers is back at exactly zero. */
export async function awaitNoXmits(cluster: HdfsCluster): Promise<void> {
  for (const node of liveNodes(cluster))
    await waitUntil(`the xmits of ${node.name} to be 0`, async () => (await xmitsOf(node)) === 0, { pollMs: 250 });
}

/** Returns the lines that contain `text` in the logs of these hosts' DataNodes. */
export function logLines(nodes: readonly StorageNode[], text: string): string[] {
  return nodes.flatMap(({ datanode }) => datanode?.lines.filter((line) => line.includes(text)) ?? []);
}

/** Runs `work` in safe mode, in which the NameNode notices losses but orders no reconstruction. */
export async function withRecoveryHeld<T>({ hdfs }: HdfsCluster, work: () => Promise<T>): Promise<T> {
  await hdfs.run("dfsadmin", "-safemode", "enter");
  return work().finally(() => hdfs.run("dfsadmin", "-safemode", "leave"));
}
