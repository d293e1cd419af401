/**
 * A real HDFS recovers one block with the plugin and without, on the same links. Each time runs from the NameNode's
 * command to the finalized block, by the DataNode's own log.
 */
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { HdfsCluster, type StorageNode } from "../../testbed/hdfs/cluster.js";
import { makeCodedDirectory, putFile } from "../../testbed/hdfs/files.js";
import { HADOOP_VERSIONS, prepareHadoop } from "../../testbed/hdfs/hadoop.js";
import type { NetworkOptions } from "../../testbed/hdfs/network.js";
import { CELL_BYTES, POLICIES, type PolicyName } from "../../testbed/hdfs/policies.js";
import { timeRecovery } from "../../testbed/hdfs/recovery.js";
import { scratchDirectory } from "../../testbed/scratch.js";
import { at, range, sum } from "../../util/arrays.js";
import { withTeardown } from "../../util/teardown.js";
import { formatBytes, formatRate } from "../../util/units.js";
import { hadoopVersions, logLines } from "../support/hdfs.js";
import { GIGABIT } from "./gigabit.js";
import { flushDisks, median, type Row } from "./measure.js";

const ROUNDS = 3;
/** Linux counts a process's CPU time in ticks of this length. */
const TICK_SECONDS = 0.01;

interface Scenario {
  readonly policy: PolicyName;
  readonly switch: NetworkOptions["switch"];
  readonly via: "switch" | "chain";
  readonly rate: number;
  readonly blockBytes: number;
  readonly minSpeedUp: number;
}

interface Sample {
  readonly seconds: number;
  readonly cpuSeconds: number;
}

/** Returns the CPU time so far of a host's DataNode, of its connector, and of its agent. */
function cpuSecondsOf({ datanode, agent }: StorageNode): number {
  const ticksIfOurs = (pid: string): number => {
    try {
      // After the command's name come the state, the parent, and at 11 and 12 the user and system times.
      const fields = readFileSync(`/proc/${pid}/stat`, "utf8")
        .replace(/^.*\) /s, "")
        .split(" ");
      const isOurs = [datanode?.pid, agent?.pid].includes(Number(pid)) || Number(fields[1]) === datanode?.pid;
      return isOurs ? Number(fields[11]) + Number(fields[12]) : 0;
    } catch {
      return 0; // Some other process has just ended.
    }
  };
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name));
  return TICK_SECONDS * sum(pids.map(ticksIfOurs));
}

/** Starts a DataNode with empty disks, kills the one that has the block, and measures its recovery on the new one. */
async function measureRecovery(
  cluster: HdfsCluster,
  [victim, receiver]: readonly [StorageNode, StorageNode],
  via: Scenario["via"] | undefined,
): Promise<Sample> {
  await cluster.replaceDisks(receiver);
  await cluster.startDataNodes([receiver], { hasPlugin: via !== undefined, settings: { "netec.via": via } });
  await flushDisks();
  let cpuSeconds = 0;
  const { seconds } = await timeRecovery(cluster, victim, receiver, async (finalized) => {
    const before = cpuSecondsOf(receiver);
    await finalized;
    cpuSeconds = cpuSecondsOf(receiver) - before;
  });
  if (via && logLines([receiver], `via ${via}, in repair`).length !== 1)
    throw new Error(`netec did not rebuild the block: ${logLines([receiver], "netec").join("\n")}`);
  return { seconds, cpuSeconds };
}

function compare(version: string, scenario: Scenario): Promise<Row[]> {
  return withTeardown(async (teardown) => {
    const { policy, via, rate, blockBytes } = scenario;
    const { k, r } = POLICIES[policy];
    const hadoop = await prepareHadoop(version, await scratchDirectory(teardown));
    const options = { hadoop, hosts: k + r + 1, switch: scenario.switch, rate, optimisesJava: true };
    const cluster = await HdfsCluster.start(options, teardown);
    await cluster.startDataNodes(cluster.nodes.slice(0, k + r), { hasPlugin: false });
    await makeCodedDirectory(cluster, "/bench", policy);
    await putFile(cluster, "/bench/file", randomBytes(k * blockBytes), { "dfs.blocksize": blockBytes });

    // The same block moves back and forth between two hosts, and each receiver is a JVM that has just started.
    const first = at(cluster.nodes, 0);
    const spare = at(cluster.nodes, k + r);
    const withNetec: Sample[] = [];
    const alone: Sample[] = [];
    for (const _ of range(ROUNDS)) {
      withNetec.push(await measureRecovery(cluster, [first, spare], via));
      alone.push(await measureRecovery(cluster, [spare, first], undefined));
    }
    const medianOf = (samples: Sample[], key: keyof Sample): number => median(samples.map((sample) => sample[key]));
    return [
      {
        what: `Hadoop ${version}, ${policy}, a ${formatBytes(blockBytes)} block at ${formatRate(rate)}: HDFS alone, against netec via ${via}`,
        measured: medianOf(alone, "seconds"),
        baseline: medianOf(withNetec, "seconds"),
        unit: "s",
        minRatio: scenario.minSpeedUp,
      },
      {
        what: "The receiver's CPU time: HDFS alone, against the DataNode, connector and agent",
        measured: medianOf(alone, "cpuSeconds"),
        baseline: medianOf(withNetec, "cpuSeconds"),
        unit: "s",
      },
    ];
  });
}

async function compareAll(scenarios: readonly Scenario[]): Promise<Row[]> {
  const rows: Row[] = [];
  for (const version of hadoopVersions(HADOOP_VERSIONS[0]))
    for (const scenario of scenarios) rows.push(...(await compare(version, scenario)));
  return rows;
}

/** At 10 Mbit/s the links, and not BMv2, are the limit. */
export function hdfsSwitch(): Promise<Row[]> {
  const common = { switch: "bmv2", via: "switch", rate: 1.25e6, blockBytes: 8 * CELL_BYTES } as const;
  return compareAll([
    { ...common, policy: "RS-3-2-1024k", minSpeedUp: 2.4 },
    { ...common, policy: "RS-6-3-1024k", minSpeedUp: 4.8 },
  ]);
}

/** The block has HDFS's default size. */
export function hdfsChain(): Promise<Row[]> {
  return compareAll([
    {
      policy: "RS-3-2-1024k",
      switch: "bridge",
      via: "chain",
      rate: GIGABIT,
      blockBytes: 128 * CELL_BYTES,
      minSpeedUp: 2,
    },
  ]);
}
