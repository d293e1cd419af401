/** Kills DataNodes, and follows what HDFS does about it. */
import { readFile } from "node:fs/promises";
import { NetecError } from "../../util/errors.js";
import type { HdfsCluster, StorageNode } from "./cluster.js";
import { countIncompleteGroups, type StoredBlock, storedBlocks } from "./files.js";
import { type LoggedProcess, waitUntil } from "./logged-process.js";

/** A DataNode logs this when it gets a reconstruction command. */
const COMMAND_LINE = "DNA_ERASURE_CODING_RECOVERY";
/** It logs one of these when it has finalized a block that it has decoded itself, or that the plugin has stored. */
const FINALIZED_LINE = /Received BP-|netec rebuilt BP-/;
const FSCK_INTERVAL_MS = 500;

export const liveNodes = ({ nodes }: HdfsCluster): StorageNode[] => nodes.filter(({ datanode }) => datanode?.isRunning);

/** Kills DataNodes, and returns their blocks once the NameNode has declared them dead. Their disks are left alone. */
export async function killDataNodes(cluster: HdfsCluster, victims: readonly StorageNode[]): Promise<StoredBlock[]> {
  const linesBefore = cluster.namenode.lines.length;
  await Promise.all(victims.map(({ datanode }) => datanode?.close()));
  for (const { ip } of victims) await cluster.namenode.printed(`lost heartbeat from ${ip}:`, linesBefore);
  return (await Promise.all(victims.map(storedBlocks))).flat();
}

/** Returns when fsck counts no block group that lacks a block. */
export async function awaitRecovery(cluster: HdfsCluster): Promise<void> {
  const isWhole = async (): Promise<boolean> => (await countIncompleteGroups(cluster)) === 0;
  await waitUntil("HDFS to recover", isWhole, { signal: cluster.signal, pollMs: FSCK_INTERVAL_MS });
}

/** Throws unless live DataNodes have each of these blocks again, with the very same bytes and `.meta` file. */
export async function checkRebuilt(cluster: HdfsCluster, lost: readonly StoredBlock[]): Promise<void> {
  const stored = (await Promise.all(liveNodes(cluster).map(storedBlocks))).flat();
  for (const original of lost) {
    const copies = stored.filter(({ name }) => name === original.name);
    if (copies.length === 0) throw new NetecError(`no live DataNode has ${original.name}`);
    for (const file of ["dataFile", "metaFile"] as const) {
      const expected = await readFile(original[file]);
      for (const copy of copies)
        if (!expected.equals(await readFile(copy[file]))) throw new NetecError(`${copy[file]} is not what was lost`);
    }
  }
}

/** Waits until a DataNode's log, from index `from` on, says that it has finalized `count` blocks. Returns those lines. */
export function awaitFinalized(
  { signal }: HdfsCluster,
  datanode: LoggedProcess,
  count: number,
  from: number = 0,
): Promise<string[]> {
  const findLines = (): string[] | undefined => {
    if (!datanode.isRunning) throw datanode.failure();
    const lines = datanode.lines.slice(from).filter((line) => FINALIZED_LINE.test(line));
    return lines.length >= count ? lines : undefined;
  };
  return waitUntil("the rebuilt blocks", findLines, { signal });
}

export interface TimedRecovery {
  readonly blocks: readonly StoredBlock[];
  /** From the first command to the last finalized block, by the receiver's own log. */
  readonly seconds: number;
}

/**
 * Kills one DataNode, and times the recovery. `receiver` must be the only live DataNode that the NameNode can choose.
 * `during` runs once the receiver has its command, and is given the promise of the last block.
 */
export async function timeRecovery(
  cluster: HdfsCluster,
  victim: StorageNode,
  { datanode: receiver, name }: StorageNode,
  during?: (finalized: Promise<unknown>) => Promise<void>,
): Promise<TimedRecovery> {
  if (!receiver) throw new NetecError(`${name} has no DataNode`);
  const linesBefore = receiver.lines.length;
  const blocks = await killDataNodes(cluster, [victim]);
  const command = await receiver.printed(COMMAND_LINE, linesBefore);
  const finalized = awaitFinalized(cluster, receiver, blocks.length, linesBefore);
  const [lines] = await Promise.all([finalized, during?.(finalized)]);
  await awaitRecovery(cluster);
  await checkRebuilt(cluster, blocks);
  const millisecondsOf = (line: string): number => Number.parseInt(line, 10);
  return { blocks, seconds: (Math.max(...lines.map(millisecondsOf)) - millisecondsOf(command)) / 1000 };
}
