/** Checks data against a list of CRCs, one per chunk, as HDFS stores them beside each block. */
import type { Engine } from "./simd/engines.js";
import { CRC_TABLES_BYTES, crcTables } from "./simd/kernels.js";
import { Workspace } from "./simd/workspace.js";

/** The polynomials, with their bits reversed. */
const POLYNOMIALS = { CRC32: 0xedb88320, CRC32C: 0x82f63b78 } as const;
export type CrcType = keyof typeof POLYNOMIALS;

export const CRC_BYTES = 4;
/** Data is copied to the kernel in batches of about this size, which stay in the CPU's cache. */
const BATCH_BYTES = 16 * 1024;

/** Checks chunks of one size under one polynomial. */
export class ChunkChecker {
  readonly #chunkBytes: number;
  readonly #batchChunks: number;
  readonly #workspace: Workspace<"tables" | "data" | "crcs">;

  constructor(type: CrcType, chunkBytes: number, startEngine?: (bytes: number) => Engine) {
    this.#chunkBytes = chunkBytes;
    this.#batchChunks = Math.ceil(BATCH_BYTES / chunkBytes);
    const sizes = {
      tables: CRC_TABLES_BYTES,
      data: this.#batchChunks * chunkBytes,
      crcs: this.#batchChunks * CRC_BYTES,
    };
    this.#workspace = new Workspace(sizes, startEngine);
    this.#workspace.memory.set(crcTables(POLYNOMIALS[type]), this.#workspace.starts.tables);
  }

  /**
   * Returns the offset of the first chunk of `data` that does not have its CRC, or undefined if all do. The last chunk
   * may be short. `crcs` holds one big-endian CRC per chunk.
   */
  findMismatch(data: Uint8Array, crcs: Buffer): number | undefined {
    const { memory, view, kernels, starts } = this.#workspace;
    const chunkBytes = this.#chunkBytes;
    for (let offset = 0; offset < data.length; ) {
      const wholeChunks = Math.min(this.#batchChunks, Math.floor((data.length - offset) / chunkBytes));
      const count = Math.max(1, wholeChunks);
      const bytes = wholeChunks > 0 ? chunkBytes : data.length - offset;
      memory.set(data.subarray(offset, offset + count * bytes), starts.data);
      kernels.crc32(starts.tables, starts.crcs, starts.data, bytes, count);
      const firstChunk = offset / chunkBytes;
      for (let chunk = 0; chunk < count; chunk++) {
        const computed = view.getUint32(starts.crcs + chunk * CRC_BYTES, true);
        if (computed !== crcs.readUInt32BE((firstChunk + chunk) * CRC_BYTES)) return offset + chunk * chunkBytes;
      }
      offset += count * bytes;
    }
    return undefined;
  }
}
