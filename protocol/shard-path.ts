/** The rules for the paths of shards, which the commands, the controller and the agents all apply. */

import { InputError, quote } from "../util/errors.js";

const MAX_PATH_BYTES = 1024;
const MAX_DEPTH = 32;

/** Matches the name of the hidden file that holds a shard until it is committed. */
export const PARTIAL_NAME = /^\.netec-[\da-f-]{36}\.partial$/;

/** A file on a host of the fabric. */
export interface ShardLocation {
  readonly host: string;
  readonly path: string;
}

/** Parses `HOST:PATH`, and normalizes the path. */
export function parseLocation(text: string): ShardLocation {
  const [, host, path] = /^([^:\s]+):(.+)$/s.exec(text) ?? [];
  if (!host || !path) throw new InputError(`a replica is HOST:PATH, not ${quote(text)}`);
  return { host, path: splitShardPath(path).join("/") };
}

/**
 * Splits a path under an agent's root into its names, and refuses any path that could lead outside the root. Different
 * spellings of one path, such as `a//b` and `a/./b`, give the same list.
 */
export function splitShardPath(path: string): string[] {
  const refuse = (cause: string): never => {
    throw new InputError(`the path ${quote(path)} ${cause}`);
  };
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) refuse(`is longer than ${MAX_PATH_BYTES} bytes`);
  if (/\p{Cc}/u.test(path)) refuse("has a control character");
  if (path.startsWith("/")) refuse("is absolute; give it relative to the agent's root");
  if (process.platform === "win32" && /[\\:]/.test(path)) refuse("has a backslash or a colon");
  const names = path.split("/").filter((name) => name !== "" && name !== ".");
  if (names.includes("..")) refuse("has .., which could lead out of the agent's root");
  if (names.length === 0 || /\/\.?$/.test(path)) refuse("names no file");
  if (names.length > MAX_DEPTH) refuse(`is more than ${MAX_DEPTH} levels deep`);
  if (PARTIAL_NAME.test(names.at(-1) as string)) refuse("names an unfinished shard");
  return names;
}
