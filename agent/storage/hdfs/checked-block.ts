import { ChunkChecker, CRC_BYTES } from "../../../coding/chunk-crcs.js";
import { CHECKSUM_MISMATCH, META_HEADER_BYTES, parseMetaHeader } from "../../../protocol/hdfs-blocks.js";
import type { ShardFile } from "../shard-file.js";

/**
 * An HDFS block that yields only bytes that match the CRCs in its `.meta` file. A rebuilt block gets fresh CRCs, so
 * without this check a rotten survivor would turn into a block that looks sound.
 */
export class CheckedBlock implements ShardFile {
  readonly bytes: number;
  readonly #data: ShardFile;
  readonly #meta: ShardFile;
  readonly #chunkBytes: number;
  readonly #checker: ChunkChecker;

  /** Reads the header of `meta`. If this succeeds, closing the block closes both files. */
  static async open(data: ShardFile, meta: ShardFile): Promise<CheckedBlock> {
    const header = Buffer.alloc(Math.min(META_HEADER_BYTES, meta.bytes));
    await meta.read(header, 0);
    const { type, chunkBytes } = parseMetaHeader(header);
    const metaBytes = META_HEADER_BYTES + CRC_BYTES * Math.ceil(data.bytes / chunkBytes);
    if (meta.bytes !== metaBytes) throw new Error(`its .meta file has ${meta.bytes} B, not ${metaBytes}`);
    return new CheckedBlock(data, meta, chunkBytes, new ChunkChecker(type, chunkBytes));
  }

  private constructor(data: ShardFile, meta: ShardFile, chunkBytes: number, checker: ChunkChecker) {
    this.bytes = data.bytes;
    this.#data = data;
    this.#meta = meta;
    this.#chunkBytes = chunkBytes;
    this.#checker = checker;
  }

  async read(target: Buffer, position: number): Promise<void> {
    if (target.length === 0) return;
    const chunkBytes = this.#chunkBytes;
    const firstChunk = Math.floor(position / chunkBytes);
    const endChunk = Math.ceil((position + target.length) / chunkBytes);
    const start = firstChunk * chunkBytes;
    const length = Math.min(this.bytes, endChunk * chunkBytes) - start;
    // Only whole chunks can be checked. A range that cuts one is read with its surroundings, and then copied out.
    const chunks = length === target.length ? target : Buffer.allocUnsafe(length);
    const crcs = Buffer.allocUnsafe(CRC_BYTES * (endChunk - firstChunk));
    await Promise.all([
      this.#data.read(chunks, start),
      this.#meta.read(crcs, META_HEADER_BYTES + CRC_BYTES * firstChunk),
    ]);
    const mismatch = this.#checker.findMismatch(chunks, crcs);
    if (mismatch !== undefined) throw new Error(`${CHECKSUM_MISMATCH} in the chunk at byte ${start + mismatch}`);
    if (chunks !== target) chunks.copy(target, 0, position - start);
  }

  currentLength(): Promise<number> {
    return this.#data.currentLength();
  }

  async close(): Promise<void> {
    await Promise.all([this.#data.close(), this.#meta.close()]);
  }
}
