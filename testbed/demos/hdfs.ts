/** `netec demo hdfs`: loses the same blocks twice in a real HDFS, once with the plugin and once without. */
import { randomBytes } from "node:crypto";
import type { RepairReport } from "../../client/reports.js";
import type { ViaWord } from "../../controlplane/api/enums.js";
import { at, range } from "../../util/arrays.js";
import { NetecError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import { formatBytes } from "../../util/units.js";
import { HdfsCluster, type StorageNode } from "../hdfs/cluster.js";
import { getFile, makeCodedDirectory, putFile } from "../hdfs/files.js";
import { HADOOP_VERSIONS, prepareHadoop } from "../hdfs/hadoop.js";
import { CELL_BYTES, POLICIES, type PolicyName } from "../hdfs/policies.js";
import { timeRecovery } from "../hdfs/recovery.js";
import { whyNoHdfs } from "../hdfs/requirements.js";
import { scratchDirectory } from "../scratch.js";
import { chooseKernelSetup } from "../setup.js";
import type { SwitchName } from "../switches/switches.js";

const FILES = 2;
const BLOCK_BYTES = 2 * CELL_BYTES;
/** By default the k survivors together send this many bytes per second, which either switch can keep up with. */
const TOTAL_RATE = 3e6;

export interface HdfsDemoOptions {
  readonly policy?: PolicyName;
  readonly via?: ViaWord;
  readonly switch?: SwitchName | "auto";
  /** The rate of every DataNode's link, in bytes per second. */
  readonly linkRate?: number;
  /** The version of Hadoop. */
  readonly hadoop?: string;
  readonly signal?: AbortSignal;
  /** Called with a line about each step. */
  onStep?(text: string): void;
}

export interface HdfsDemoResult {
  /** How many blocks the DataNode that was killed had, and their total length. */
  readonly blocks: number;
  readonly bytes: number;
  /** The route that netec's repairs took. If they took several, these are joined by commas. */
  readonly via: string;
  /** From the NameNode's command to the last finalized block, with the plugin and without. */
  readonly seconds: number;
  readonly nativeSeconds: number;
  readonly policy: PolicyName;
  readonly hadoop: string;
  readonly switch: SwitchName;
  readonly linkRate: number;
}

/** HDFS recovers even if netec fails, and the demo must not pass that off as netec's work. */
function checkNetecRebuilt({ datanode }: StorageNode): void {
  const failure = datanode?.lines.find((line) => /netec is off|because netec did not/.test(line));
  if (failure) throw new NetecError(`the DataNode did not use netec: ${failure}`);
}

function routesOf(repairs: readonly RepairReport[]): string {
  return [...new Set(repairs.map(({ via }) => via))].join(",");
}

export async function runHdfsDemo(options: HdfsDemoOptions): Promise<HdfsDemoResult> {
  const { policy = "RS-3-2-1024k", via = "auto", hadoop: version = HADOOP_VERSIONS[0], signal, onStep } = options;
  const { k, r } = POLICIES[policy];
  const { linkRate = Math.round(TOTAL_RATE / k) } = options;
  const whyUnsupported = await whyNoHdfs();
  if (whyUnsupported) throw new NetecError(`demo hdfs cannot run: ${whyUnsupported}`);
  const { switch: switchName } = await chooseKernelSetup(options.switch ?? "auto");

  return withTeardown(async (teardown) => {
    onStep?.(`building the plugin, and fetching Hadoop ${version} if Maven does not have it yet`);
    const hadoop = await prepareHadoop(version, await scratchDirectory(teardown), signal);

    onStep?.(`starting a NameNode and ${k + r + 1} DataNodes, each with an agent and the plugin`);
    const clusterOptions = { hadoop, hosts: k + r + 1, switch: switchName, rate: linkRate, signal };
    const cluster = await HdfsCluster.start(clusterOptions, teardown);
    const withPlugin = { hasPlugin: true, settings: { "netec.via": via } };
    const first = at(cluster.nodes, 0);
    const spare = at(cluster.nodes, k + r);
    // The spare joins after the files are written, so every other DataNode has one block of each.
    await cluster.startDataNodes(cluster.nodes.slice(0, k + r), withPlugin);
    await makeCodedDirectory(cluster, "/demo", policy);
    const contents = range(FILES).map(() => randomBytes(k * BLOCK_BYTES));
    for (const [file, content] of contents.entries())
      await putFile(cluster, `/demo/${file}`, content, { "dfs.blocksize": BLOCK_BYTES });
    await cluster.startDataNodes([spare], withPlugin);

    onStep?.(
      `wrote ${FILES} files of ${formatBytes(k * BLOCK_BYTES)} as ${policy}; killing the DataNode of ${first.name}`,
    );
    const { blocks, seconds } = await timeRecovery(cluster, first, spare);
    checkNetecRebuilt(spare);
    const repairs = await cluster.client.list(false);

    onStep?.(
      `${spare.name} has the blocks; killing it in turn, so that ${first.name} rebuilds them without the plugin`,
    );
    await cluster.replaceDisks(first);
    await cluster.startDataNodes([first], { hasPlugin: false });
    const { seconds: nativeSeconds } = await timeRecovery(cluster, spare, first);

    for (const [file, content] of contents.entries())
      if (!content.equals(await getFile(cluster, `/demo/${file}`))) throw new NetecError("a file reads back changed");
    return {
      blocks: blocks.length,
      bytes: blocks.length * BLOCK_BYTES,
      via: routesOf(repairs),
      seconds,
      nativeSeconds,
      policy,
      hadoop: version,
      switch: switchName,
      linkRate,
    };
  });
}
