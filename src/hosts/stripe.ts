/** Surveys a directory of `shard-N` files: which survive, and how long the stripe is. */
import { access, constants, lstat, stat } from "node:fs/promises";
import { join } from "node:path";
import { range } from "../core/arrays.js";
import { type Code, isDataShard } from "../core/codes.js";
import { causeOf, codeOf, InputError } from "../core/errors.js";
import type { ShardFile } from "./shard-source.js";

export interface Stripe {
  readonly directory: string;
  readonly code: Code;
  readonly survivors: ReadonlyMap<number, ShardFile>;
  /** The length of a parity shard. */
  readonly bytes: number;
  /** Shards that are present, but left out because their length is impossible. */
  readonly misfits: readonly number[];
}

export type Notify = (notice: string) => void;

export const shardPath = (directory: string, shard: number): string => join(directory, `shard-${shard}`);

/** Finds the usable survivors. It does not so much as look at a lost shard. */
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
  const survivors = new Map<number, ShardFile>();
  for (const shard of range(code.rows.length).filter((shard) => !lost.includes(shard))) {
    const path = shardPath(directory, shard);
    try {
      const file = await stat(path);
      await access(path, constants.R_OK);
      if (file.isFile()) survivors.set(shard, { path, bytes: file.size });
      else notify(`passing over ${path}: it is not a file`);
    } catch (error) {
      const isAbsent = codeOf(error) === "ENOENT" && !(await lstat(path).catch(() => undefined));
      if (!isAbsent) notify(`passing over ${path}: ${causeOf(error)}`);
    }
  }
  const bytes = likeliestLength(code, survivors);
  const misfits = [...survivors.keys()].filter(
    (shard) => !suits(code, shard, survivors.get(shard) as ShardFile, bytes),
  );
  for (const shard of misfits) {
    const file = survivors.get(shard) as ShardFile;
    notify(`passing over ${file.path}: it has ${file.bytes} B, but the stripe's length is ${bytes} B`);
    survivors.delete(shard);
  }
  return { directory, code, survivors, bytes, misfits };
}

/** Zeros may stand in for the end of a data shard. For the end of a parity shard they would give wrong bytes. */
function suits(code: Code, shard: number, file: ShardFile, stripeBytes: number): boolean {
  return isDataShard(code, shard) ? file.bytes <= stripeBytes : file.bytes === stripeBytes;
}

/** The length that the most shards suit, and then that the most have: one overgrown file must not discredit the rest. */
function likeliestLength(code: Code, files: ReadonlyMap<number, ShardFile>): number {
  const symbolBytes = code.field.bits / 8;
  const lengths = [...files.values()].map(({ bytes }) => Math.ceil(bytes / symbolBytes) * symbolBytes);
  const [best] = [...new Set(lengths)]
    .map((bytes) => ({
      bytes,
      suited: [...files].filter(([shard, file]) => suits(code, shard, file, bytes)).length,
      equal: lengths.filter((length) => length === bytes).length,
    }))
    .sort((a, b) => b.suited - a.suited || b.equal - a.equal || b.bytes - a.bytes);
  return best?.bytes ?? 0;
}
