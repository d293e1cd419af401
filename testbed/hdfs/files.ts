/** Writes files to a testbed's HDFS, and looks at them through HDFS's own tools and on the DataNodes' disks. */
import { readdir, readFile, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { NetecError } from "../../util/errors.js";
import type { HdfsCluster, StorageNode } from "./cluster.js";
import type { SiteSettings } from "./site.js";

/** Creates a directory whose files are erasure-coded with a policy. */
export async function makeCodedDirectory({ hdfs }: HdfsCluster, path: string, policy: string): Promise<void> {
  await hdfs.run("ec", "-enablePolicy", "-policy", policy);
  await hdfs.run("dfs", "-mkdir", path);
  await hdfs.run("ec", "-setPolicy", "-path", path, "-policy", policy);
}

/** `settings` are the client's, such as `dfs.blocksize`. */
export async function putFile(
  { hdfs, directory }: HdfsCluster,
  path: string,
  content: Uint8Array,
  settings: SiteSettings,
): Promise<void> {
  const local = join(directory, "upload");
  await writeFile(local, content);
  const flags = Object.entries(settings).flatMap(([key, value]) => ["-D", `${key}=${value}`]);
  await hdfs.run("dfs", ...flags, "-put", local, path);
  await rm(local);
}

export async function getFile({ hdfs, directory }: HdfsCluster, path: string): Promise<Buffer> {
  const local = join(directory, "download");
  await hdfs.run("dfs", "-get", path, local);
  return readFile(local).finally(() => rm(local));
}

/** Returns how many block groups lack a block. fsck calls the file system healthy even if some do. */
export async function countIncompleteGroups({ hdfs }: HdfsCluster): Promise<number> {
  const report = await hdfs.run("fsck", "/");
  const count = /Under-erasure-coded block groups:\s*(\d+)/.exec(report)?.[1];
  if (count === undefined) throw new NetecError(`fsck did not count the block groups: ${report}`);
  return Number(count);
}

/** A finalized block on a DataNode's disk. */
export interface StoredBlock {
  /** Such as `blk_-9223372036854775792`. */
  readonly name: string;
  readonly dataFile: string;
  readonly metaFile: string;
}

export async function storedBlocks({ volumes }: StorageNode): Promise<StoredBlock[]> {
  const blocks: StoredBlock[] = [];
  for (const volume of volumes) {
    for (const path of await readdir(volume, { recursive: true })) {
      const name = /^(blk_-?\d+)_\d+\.meta$/.exec(basename(path))?.[1];
      if (!name || !path.includes("/finalized/")) continue;
      blocks.push({ name, dataFile: join(volume, dirname(path), name), metaFile: join(volume, path) });
    }
  }
  return blocks;
}
