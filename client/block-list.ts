/**
 * The block list is the file that `netec write` saves and `netec read` needs. It gives the replicas, length and SHA-256
 * of each block. docs/writes.md describes the format.
 */
import { z } from "zod";
import { checkSha256 } from "../controlplane/api/requests.js";
import { MAX_BLOCK_BYTES, MAX_REPLICAS } from "../protocol/chain-stream.js";
import { parseLocation, type ShardLocation } from "../protocol/shard-path.js";
import { sum } from "../util/arrays.js";
import { InputError } from "../util/errors.js";
import { check, formatVersion, integer, parsed, text } from "../util/schema.js";
import { readJson } from "../util/user-file.js";

export const MAX_BLOCKS = 16_384;
/**
 * This is enough for `MAX_BLOCKS` blocks, each on five hosts with the longest names and in a directory of
 * `MAX_DIRECTORY_BYTES`, even if the list has been saved as UTF-16.
 */
const MAX_LIST_BYTES = 100_000_000;
export const MAX_DIRECTORY_BYTES = 200;

/** One block of a stored file, and the locations of its replicas. */
export interface StoredBlock {
  readonly bytes: number;
  readonly sha256: string;
  readonly replicas: readonly ShardLocation[];
}

/** A stored file: its length and SHA-256, and its blocks in order. */
export interface BlockList {
  readonly bytes: number;
  readonly sha256: string;
  readonly blocks: readonly StoredBlock[];
}

const sha256 = text(checkSha256);

const listSchema = z.strictObject({
  version: formatVersion(1),
  bytes: integer(0, Number.MAX_SAFE_INTEGER),
  sha256,
  blocks: z
    .array(
      z.strictObject({
        bytes: integer(0, MAX_BLOCK_BYTES),
        sha256,
        // This does not use `text`, which trims, because a path may end in a space.
        replicas: z
          .array(parsed((value) => parseLocation(String(value)), "HOST:PATH"))
          .min(1)
          .max(MAX_REPLICAS),
      }),
    )
    .min(1)
    .max(MAX_BLOCKS),
});

/** Formats a block list as JSON, with one block per line. */
export function formatBlockList({ bytes, sha256, blocks }: BlockList): string {
  const lines = blocks.map(({ bytes, sha256, replicas }) =>
    JSON.stringify({ bytes, sha256, replicas: replicas.map(({ host, path }) => `${host}:${path}`) }),
  );
  return `{"version":1,"bytes":${bytes},"sha256":"${sha256}","blocks":[\n${lines.join(",\n")}\n]}\n`;
}

/** Reads and validates a block list. Any problem is an InputError that names the file. */
export function readBlockList(path: string): BlockList {
  const data = readJson(path, MAX_LIST_BYTES);
  // Count the blocks first, because the schema would check every block and collect every error before it did so.
  const { blocks } = Object(data) as { blocks?: unknown };
  if (Array.isArray(blocks) && blocks.length > MAX_BLOCKS)
    throw new InputError(`${path}: blocks: there are more than ${MAX_BLOCKS}`);
  const list = check(listSchema, data, path);
  const total = sum(list.blocks.map(({ bytes }) => bytes));
  if (total !== list.bytes) throw new InputError(`${path}: the blocks have ${total} B, but bytes is ${list.bytes}`);
  return list;
}
