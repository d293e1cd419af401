import type { Extent__Output as Extent } from "../../protocol/generated/netec/v1/Extent.js";
import { InputError } from "../../util/errors.js";
import { PIECE_BYTES } from "../pieces.js";
import { FileShrank, type ShardFile, type ShardStore } from "./shard-file.js";
import { StorageError, storageError } from "./shard-root.js";

const lengthChanged = (path: string): StorageError => new StorageError(`${path} changed its length during the repair`);

/**
 * Reads an extent of a survivor as a stream. It fails if the file's length is no longer the one that the repair was
 * planned with.
 */
export class ShardSource {
  readonly #extent: Extent;
  readonly #file: ShardFile;
  #isClosed = false;

  static async open(store: ShardStore, extent: Extent): Promise<ShardSource> {
    if (!Number.isSafeInteger(extent.offset + extent.bytes)) throw new InputError("the extent is too large");
    const file = await store.openFile(extent.path);
    if (file.bytes === extent.fileBytes) return new ShardSource(extent, file);
    await file.close();
    throw lengthChanged(extent.path);
  }

  private constructor(extent: Extent, file: ShardFile) {
    this.#extent = extent;
    this.#file = file;
  }

  /** Yields the extent, with zeros past the end of the file. A piece is valid only until the next one is requested. */
  async *pieces(): AsyncGenerator<Uint8Array> {
    const { path, fileBytes, offset, bytes } = this.#extent;
    const end = offset + bytes;
    // The disk fills one buffer while the other is in use.
    const size = Math.min(PIECE_BYTES, bytes);
    let buffer = Buffer.allocUnsafeSlow(size);
    let spare = Buffer.allocUnsafeSlow(size);
    const readAt = (position: number): Promise<Buffer> => {
      [buffer, spare] = [spare, buffer];
      const reading = this.#fill(buffer.subarray(0, Math.min(size, end - position)), position);
      reading.catch(() => {}); // The reader may stop before it asks for this piece.
      return reading;
    };
    let next = readAt(offset);
    for (let position = offset; position < end; ) {
      const piece = await next;
      position += piece.length;
      if (position < end) next = readAt(position);
      yield piece;
    }
    if ((await this.#file.currentLength()) !== fileBytes) throw lengthChanged(path);
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.#file.close();
  }

  async #fill(piece: Buffer, position: number): Promise<Buffer> {
    const { path, fileBytes } = this.#extent;
    if (this.#isClosed) throw new StorageError(`${path} is no longer being read`);
    const stored = Math.max(0, Math.min(piece.length, fileBytes - position));
    await this.#file.read(piece.subarray(0, stored), position).catch((error) => {
      throw error instanceof FileShrank ? lengthChanged(path) : storageError("read", path, error);
    });
    return piece.fill(0, stored);
  }
}
