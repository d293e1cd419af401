/** Surveys a directory of `shard-N` files: which survive, and how long the stripe is. */
import { access, constants, lstat, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { range } from "../core/arrays.js";
import type { Code } from "../core/codes.js";
import { causeOf, codeOf, InputError } from "../core/errors.js";
import { stripeLength } from "../core/stripe-length.js";

export interface ShardFile {
  readonly shard: number;
  /** With no symbolic link in it. */
  readonly path: string;
  readonly bytes: number;
}

export interface Stripe {
  readonly directory: string;
  readonly code: Code;
  readonly files: readonly ShardFile[];
  /** The length of a parity shard. */
  readonly bytes: number;
}

export type Notify = (notice: string) => void;

export const shardName = (shard: number): string => `shard-${shard}`;
export const shardPath = (directory: string, shard: number): string => join(directory, shardName(shard));

/** Finds the readable survivors. It does not so much as look at a lost shard. */
export async function surveyStripe(
  directory: string,
  code: Code,
  lost: readonly number[],
  notify: Notify,
): Promise<Stripe> {
  const folder = await stat(directory).catch((error) =>
    Promise.reject(new InputError(`${directory}: ${causeOf(error)}`)),
  );
  if (!folder.isDirectory())
    throw new InputError(`${directory}: a stripe is a directory of files shard-0, shard-1 and so on`);
  const files: ShardFile[] = [];
  for (const shard of range(code.rows.length).filter((shard) => !lost.includes(shard))) {
    const path = shardPath(directory, shard);
    try {
      const file = await stat(path);
      await access(path, constants.R_OK);
      if (file.isFile()) files.push({ shard, path: await realpath(path), bytes: file.size });
      else notify(`passing over ${path}: it is not a file`);
    } catch (error) {
      const isAbsent = codeOf(error) === "ENOENT" && !(await lstat(path).catch(() => undefined));
      if (!isAbsent) notify(`passing over ${path}: ${causeOf(error)}`);
    }
  }
  return { directory, code, files, bytes: stripeLength(code, files) };
}
