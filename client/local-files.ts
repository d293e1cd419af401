/** The files on the client's own machine: the source of a write, and the outputs that commands create. */
import { createHash, type Hash } from "node:crypto";
import { constants, open, stat } from "node:fs/promises";
import { basename, dirname } from "node:path";
import type { Block } from "../agent/replication/writer.js";
import { NewShard } from "../agent/storage/new-shard.js";
import { ShardRoot } from "../agent/storage/shard-root.js";
import { MAX_BLOCK_BYTES, PACKET_BYTES } from "../protocol/chain-stream.js";
import { causeOf, InputError, messageOf, NetecError } from "../util/errors.js";
import type { Teardown } from "../util/teardown.js";
import { formatBytes } from "../util/units.js";

const HASH_CHUNK_BYTES = 16 * PACKET_BYTES;

/** Anything of known length that can be read at any offset. */
export type ByteSource = Pick<Block, "bytes" | "read">;

/** A local file that is open for a write to the fabric. */
export interface SourceFile extends ByteSource {
  readonly path: string;
  /** Throws if the file has changed since it was opened. */
  checkUnchanged(): Promise<void>;
}

/** Opens a regular file for reading, and refuses anything else. `teardown` closes it. */
export async function openSource(path: string, teardown: Teardown): Promise<SourceFile> {
  const refuse = (cause: string): never => {
    throw new InputError(`${path}: ${cause}`);
  };
  // Without O_NONBLOCK, opening a named pipe would wait for a writer.
  const file = teardown.keep(
    await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch((error) => refuse(causeOf(error))),
  );
  const opened = await file.stat({ bigint: true });
  if (!opened.isFile()) refuse("it is not a regular file");
  const bytes = Number(opened.size);
  // Files such as those in /proc report a length that is shorter than their contents.
  const pastEnd = await file.read(Buffer.alloc(1), 0, 1, bytes).catch((error) => refuse(causeOf(error)));
  if (pastEnd.bytesRead > 0) refuse(`it goes on past its length of ${bytes} B; copy it to an ordinary file first`);
  return {
    path,
    bytes,
    async read(offset, length) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
      if (bytesRead < length) throw new NetecError(`${path} became shorter while it was read`);
      return buffer;
    },
    async checkUnchanged() {
      // This compares ctime because, unlike mtime, it cannot be set back.
      const { size, ctimeNs } = await file.stat({ bigint: true });
      if (size !== opened.size || ctimeNs !== opened.ctimeNs) throw new NetecError(`${path} changed while it was read`);
    },
  };
}

/**
 * Returns the SHA-256 of the source in hex. It also feeds the bytes to `fileHash`, so that one pass hashes both a block
 * and its file.
 */
export async function sha256Of({ bytes, read }: ByteSource, signal?: AbortSignal, fileHash?: Hash): Promise<string> {
  const hash = createHash("sha256");
  for (let offset = 0; offset < bytes; offset += HASH_CHUNK_BYTES) {
    signal?.throwIfAborted();
    const piece = await read(offset, Math.min(HASH_CHUNK_BYTES, bytes - offset));
    hash.update(piece);
    fileHash?.update(piece);
  }
  return hash.digest("hex");
}

/**
 * Presents a whole file as one block. The replicas are told the SHA-256 in advance, so the file is read twice: here,
 * and as it is sent. If it has changed by then, the read of its last bytes throws, so that no replica commits it.
 */
export async function asOneBlock(file: SourceFile, signal?: AbortSignal): Promise<Block> {
  if (file.bytes > MAX_BLOCK_BYTES)
    throw new InputError(
      `${file.path}: it has ${formatBytes(file.bytes)}, and one chain takes at most 1 GiB; write it in blocks`,
    );
  const read: Block["read"] = async (offset, length) => {
    const piece = await file.read(offset, length);
    if (offset + length === file.bytes) await file.checkUnchanged();
    return piece;
  };
  return { bytes: file.bytes, read, sha256: await sha256Of(file, signal) };
}

/** Refuses an output path that is the same file as the command's input. Even --overwrite must not replace that. */
export async function checkDistinct(flag: string, output: string, input: string): Promise<void> {
  const outputStats = await stat(output, { bigint: true }).catch(() => undefined);
  const inputStats = await stat(input, { bigint: true }).catch(() => undefined);
  if (!outputStats || !inputStats) return;
  if (outputStats.dev === inputStats.dev && outputStats.ino === inputStats.ino)
    throw new InputError(`${flag}: ${output} is the file that is read`);
}

/**
 * Creates an output file, which appears at `path` only when it is committed. `flag` is the flag that gave the path, for
 * error messages.
 */
export async function createLocal(
  flag: string,
  path: string,
  overwrite: boolean,
  teardown: Teardown,
): Promise<NewShard> {
  try {
    if (path.endsWith("/")) throw new Error(`${path} names no file`);
    const directory = await ShardRoot.open(dirname(path));
    return teardown.keep(await NewShard.create(directory, basename(path), overwrite));
  } catch (error) {
    throw new InputError(`${flag}: ${messageOf(error)}`);
  }
}
