import { InputError, quote } from "../util/errors.js";

const MAX_PATH_BYTES = 1024;
const MAX_DEPTH = 32;

/** A shard's name until it has been verified. */
export const PARTIAL_NAME = /^\.netec-[\da-f-]{36}\.partial$/;

/** A file on a host of the fabric. */
export interface ShardLocation {
  readonly host: string;
  readonly path: string;
}

export function parseLocation(text: string): ShardLocation {
  const [, host, path] = /^([^:\s]+):(.+)$/s.exec(text) ?? [];
  if (!host || !path) throw new InputError(`a replica is HOST:PATH, unlike ${quote(text)}`);
  return { host, path: splitShardPath(path).join("/") };
}

/** The names along a path under an agent's root. Each place has one such list, however its path is spelt. */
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
