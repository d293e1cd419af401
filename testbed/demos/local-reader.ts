import { open } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { ShardRoot } from "../../agent/storage/shard-root.js";
import { ShardSource } from "../../agent/storage/shard-source.js";
import {
  type ByteRange,
  FingerprintMaker,
  type ShardFingerprint,
  type StripeReader,
} from "../../coding/stripe/fingerprints.js";
import type { SizedShard } from "../../coding/stripe/lengths.js";
import type { ShardFile } from "./stripe-directory.js";

/** Reads files on this machine as their agents would. A demo must know the code before it can start a switch and agents. */
export function localReader(all: readonly ShardFile[], signal?: AbortSignal): StripeReader {
  const pathOf = ({ shard }: SizedShard): string => (all.find((file) => file.shard === shard) as ShardFile).path;
  const fingerprintOf = async (file: SizedShard, range: ByteRange): Promise<ShardFingerprint> => {
    const root = await ShardRoot.open(dirname(pathOf(file)));
    const source = await ShardSource.open(root, { ...range, path: basename(pathOf(file)), fileBytes: file.bytes });
    const maker = new FingerprintMaker();
    try {
      for await (const piece of source.pieces()) {
        signal?.throwIfAborted();
        maker.update(piece);
      }
    } finally {
      await source.close();
    }
    return { shard: file.shard, bytes: file.bytes, ...maker.digest() };
  };
  const headOf = async (file: SizedShard, bytes: number): Promise<Buffer> => {
    const handle = await open(pathOf(file));
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(bytes), 0, bytes, 0).finally(() => handle.close());
    return buffer.subarray(0, bytesRead);
  };
  return {
    fingerprints: (files, range) => Promise.all(files.map((file) => fingerprintOf(file, range))),
    heads: (files, bytes) => Promise.all(files.map((file) => headOf(file, bytes))),
  };
}
