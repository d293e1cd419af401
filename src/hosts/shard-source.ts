import { createReadStream } from "node:fs";
import { causeOf, NetecError } from "../core/errors.js";

export interface ShardFile {
  readonly path: string;
  readonly bytes: number;
}

/** A shard could not be read or stored as asked, which no other way across the network would cure. */
export class StorageError extends NetecError {
  override name: string = "StorageError";
}

/** A shard in pieces, read as they are needed. It fails if the file no longer has the length that it had. */
export async function* readShard({ path, bytes }: ShardFile): AsyncGenerator<Uint8Array> {
  let count = 0;
  try {
    for await (const piece of createReadStream(path) as AsyncIterable<Buffer>) {
      count += piece.length;
      if (count > bytes) break;
      yield piece;
    }
  } catch (error) {
    throw new StorageError(`cannot read ${path}: ${causeOf(error)}`);
  }
  if (count !== bytes) throw new StorageError(`${path} changed its length during the repair`);
}
