/** How the controller names an HDFS block to an agent, and what both need to know about a block's checksum file. */

import { InputError, quote } from "../util/errors.js";

/**
 * A path under an agent's root is never absolute, so this prefix cannot name a user's file. An agent that does not know
 * HDFS refuses such a path, and so can never send a block whose checksums it has not checked.
 */
const PREFIX = "/hdfs/";
const BLOCK_PATH = /^\/hdfs\/(?<pool>[^/]+)\/blk_(?<id>[^/_]+)_(?<stamp>[^/_]+)\/(?<bytes>\d{1,15})(?<meta>\/meta)?$/;

/** An agent's error has these words if a block's bytes differ from its CRCs, and in no other case. */
export const CHECKSUM_MISMATCH = "the block does not match its checksums";

/** A `.meta` file starts with a version (2 B), a checksum type (1 B) and the bytes per checksum (4 B). */
export const META_HEADER_BYTES = 7;
const META_VERSION = 1;
/** The checksum types, by the number that a `.meta` file gives them. Type 0 means that there are no checksums. */
const CHECKSUM_TYPES = [undefined, "CRC32", "CRC32C"] as const;
/** An agent holds a whole chunk in memory to check it. HDFS's default is 512 B. */
const MAX_CHUNK_BYTES = 2 ** 20;

/** One internal block of a block group, as the NameNode knows it. */
export interface HdfsBlock {
  readonly pool: string;
  readonly id: bigint;
  readonly generationStamp: bigint;
  readonly bytes: number;
}

/** How a block's checksums were made. Each covers one chunk of the block, and the last chunk may be shorter. */
export interface ChecksumFormat {
  readonly type: "CRC32" | "CRC32C";
  readonly chunkBytes: number;
}

/** Checks the ID of a block pool, which becomes the name of a directory. */
export function checkBlockPool(pool: string): string {
  if (/^BP-[\w.:%-]{1,200}$/.test(pool)) return pool;
  throw new InputError(`a block pool's ID is like BP-1-192.0.2.1-1700000000000, not ${quote(pool)}`);
}

/** Parses one of Java's `long` numbers, which do not fit in a JavaScript number. `what` names it in the error. */
export function parseLong(text: string, what: string): bigint {
  const value = /^-?\d{1,19}$/.test(text) ? BigInt(text) : undefined;
  if (value !== undefined && BigInt.asIntN(64, value) === value) return value;
  throw new InputError(`${what} is a signed 64-bit number in decimal, not ${quote(text)}`);
}

export const isBlockPath = (path: string): boolean => path.startsWith(PREFIX);

/** Returns the path by which an agent finds a block, on whichever volume it is. */
export function blockPath({ pool, id, generationStamp, bytes }: HdfsBlock): string {
  return `${PREFIX}${pool}/blk_${id}_${generationStamp}/${bytes}`;
}

/** Given a block's path, returns the path of its `.meta` file. */
export const metaPath = (path: string): string => `${path}/meta`;

/** Parses what `blockPath` or `metaPath` has made. */
export function parseBlockPath(path: string): { block: HdfsBlock; isMeta: boolean } {
  const { pool, id, stamp, bytes, meta } = BLOCK_PATH.exec(path)?.groups ?? {};
  if (!pool || !id || !stamp) throw new InputError(`the path ${quote(path)} names no HDFS block`);
  const block: HdfsBlock = {
    pool: checkBlockPool(pool),
    id: parseLong(id, "a block's ID"),
    generationStamp: parseLong(stamp, "a generation stamp"),
    bytes: Number(bytes),
  };
  return { block, isMeta: meta !== undefined };
}

/** Parses the start of a `.meta` file. It throws if the block cannot be checked with it. */
export function parseMetaHeader(header: Buffer): ChecksumFormat {
  if (header.length < META_HEADER_BYTES) throw new Error("its .meta file has no header");
  const version = header.readUInt16BE(0);
  if (version !== META_VERSION) throw new Error(`its .meta file has version ${version}, not ${META_VERSION}`);
  const type = CHECKSUM_TYPES[header.readUInt8(2)];
  if (!type) throw new Error(`its .meta file has checksums of type ${header.readUInt8(2)}, not CRC32 or CRC32C`);
  const chunkBytes = header.readUInt32BE(3);
  if (chunkBytes < 1 || chunkBytes > MAX_CHUNK_BYTES)
    throw new Error(`its .meta file has ${chunkBytes} B per checksum, not 1 to ${MAX_CHUNK_BYTES}`);
  return { type, chunkBytes };
}
