/** The files on a client's own machine: one that it writes to the fabric, and those that it makes. */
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

const PIECE_BYTES = 16 * PACKET_BYTES;

export type Readable = Pick<Block, "bytes" | "read">;

export interface SourceFile extends Readable {
  readonly path: string;
  /** Throws if it has been changed since it was opened. */
  checkUnchanged(): Promise<void>;
}

export async function openSource(path: string, teardown: Teardown): Promise<SourceFile> {
  const refuse = (cause: string): never => {
    throw new InputError(`${path}: ${cause}`);
  };
  const file = teardown.keep(
    await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch((error) => refuse(causeOf(error))),
  );
  const found = await file.stat({ bigint: true });
  if (!found.isFile()) refuse("it is not a regular file");
  const bytes = Number(found.size);
  const beyond = await file.read(Buffer.alloc(1), 0, 1, bytes).catch((error) => refuse(causeOf(error)));
  if (beyond.bytesRead > 0) refuse(`it goes on past its length of ${bytes} B; copy it to an ordinary file first`);
  return {
    path,
    bytes,
    async read(offset, length) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
      if (bytesRead < length) throw new NetecError(`${path} became shorter while it was read`);
      return buffer;
    },
    async checkUnchanged() {
      // Unlike the time of modification, this one cannot be set back.
      const { size, ctimeNs } = await file.stat({ bigint: true });
      if (size !== found.size || ctimeNs !== found.ctimeNs) throw new NetecError(`${path} changed while it was read`);
    },
  };
}

/** `whole` takes the bytes in too. */
export async function sha256Of({ bytes, read }: Readable, signal?: AbortSignal, whole?: Hash): Promise<string> {
  const hash = createHash("sha256");
  for (let offset = 0; offset < bytes; offset += PIECE_BYTES) {
    signal?.throwIfAborted();
    const piece = await read(offset, Math.min(PIECE_BYTES, bytes - offset));
    hash.update(piece);
    whole?.update(piece);
  }
  return hash.digest("hex");
}

/** The replicas are told the SHA-256 beforehand, so the file is read twice. If it has changed, its end is withheld. */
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

/** Not even --overwrite puts a command's output in the place of its input. */
export async function checkDistinct(flag: string, output: string, input: string): Promise<void> {
  const [a, b] = await Promise.all([output, input].map((path) => stat(path, { bigint: true }).catch(() => undefined)));
  if (a && a.dev === b?.dev && a.ino === b.ino) throw new InputError(`${flag}: ${output} is the file that is read`);
}

/** A file that gets its name only when it is committed. `flag` is where the user gave the path. */
export async function createLocal(
  flag: string,
  path: string,
  overwrite: boolean,
  teardown: Teardown,
): Promise<NewShard> {
  try {
    if (path.endsWith("/")) throw new Error(`${path} names no file`);
    return teardown.keep(await NewShard.create(await ShardRoot.open(dirname(path)), basename(path), overwrite));
  } catch (error) {
    throw new InputError(
      `${flag}: ${messageOf(error).replace("the request did not ask to overwrite it", "--overwrite is not given")}`,
    );
  }
}
