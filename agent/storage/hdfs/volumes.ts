import { type HdfsBlock, parseBlockPath } from "../../../protocol/hdfs-blocks.js";
import { causeOf, errorCodeOf, messageOf } from "../../../util/errors.js";
import { bringUp } from "../../../util/teardown.js";
import type { ShardFile, ShardStore } from "../shard-file.js";
import { ShardRoot, storageError } from "../shard-root.js";
import { CheckedBlock } from "./checked-block.js";

/** Returns where a DataNode keeps a finalized block and its checksums, relative to a volume. */
function pathsOf({ pool, id, generationStamp }: HdfsBlock): { data: string; meta: string } {
  const directory = `current/${pool}/current/finalized/subdir${(id >> 16n) & 31n}/subdir${(id >> 8n) & 31n}`;
  return {
    data: `${directory}/blk_${id}`,
    meta: `${directory}/blk_${id}_${generationStamp}.meta`,
  };
}

/** The directories in which a DataNode keeps its blocks. They are only ever read. */
export class DataNodeVolumes implements ShardStore {
  readonly #directories: readonly string[];

  /** A DataNode keeps running when one of its disks fails, so a volume need not exist until a block is looked for. */
  constructor(directories: readonly string[]) {
    this.#directories = directories;
  }

  /** Returns why each volume that cannot be opened now cannot be. */
  async findFaults(): Promise<string[]> {
    const opened = await Promise.allSettled(this.#directories.map((directory) => ShardRoot.open(directory)));
    return opened.flatMap((result) => (result.status === "rejected" ? messageOf(result.reason) : []));
  }

  async lengthOf(path: string): Promise<number> {
    const file = await this.openFile(path);
    await file.close();
    return file.bytes;
  }

  /** Opens a block, or its `.meta` file. The block must have the generation stamp and the length that are in `path`. */
  async openFile(path: string): Promise<ShardFile> {
    const { block, isMeta } = parseBlockPath(path);
    const paths = pathsOf(block);
    try {
      const volume = await this.#findVolume(paths.meta);
      if (isMeta) return await volume.openFile(paths.meta);
      return await bringUp(async (teardown) => {
        const meta = teardown.keep(await volume.openFile(paths.meta));
        const data = teardown.keep(await volume.openFile(paths.data));
        if (data.bytes !== block.bytes) throw new Error(`it has ${data.bytes} B, but HDFS expects ${block.bytes} B`);
        return CheckedBlock.open(data, meta);
      });
    } catch (error) {
      throw storageError("read", path, error);
    }
  }

  /** Returns the first volume to report that it has a file, so that one disk that hangs does not hide the others. */
  async #findVolume(path: string): Promise<ShardRoot> {
    if (this.#directories.length === 0) throw new Error("the agent was started without --hdfs-volumes");
    const searches = this.#directories.map(async (directory) => {
      const volume = await ShardRoot.open(directory);
      await volume.lengthOf(path);
      return volume;
    });
    return Promise.any(searches).catch(({ errors }: AggregateError) => {
      const faults = errors.flatMap((error: Error, index) =>
        errorCodeOf(error.cause) === "ENOENT" ? [] : `; ${this.#directories[index]}: ${causeOf(error.cause ?? error)}`,
      );
      throw new Error(`no volume has this block with this generation stamp${faults.join("")}`);
    });
  }
}
