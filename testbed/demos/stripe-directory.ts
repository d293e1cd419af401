/** Finds the shards of a stripe in a directory, by netec's names for them or by their store's. */
import { access, constants, readdir, realpath, stat } from "node:fs/promises";
import { dirname, join, relative, sep } from "node:path";
import { MAX_SHARDS } from "../../coding/codes.js";
import { NUMBERED_FROM_ONE } from "../../coding/stripe/explain.js";
import { parseShardName, type ShardName } from "../../coding/stripe/file-names.js";
import { causeOf, InputError } from "../../util/errors.js";

export interface ShardFile {
  readonly shard: number;
  /** The real path, with every symbolic link resolved. */
  readonly path: string;
  readonly bytes: number;
}

export interface StripeDirectory {
  readonly directory: string;
  /** The readable survivors. */
  readonly files: readonly ShardFile[];
  /** The shard numbers of all the stripe's files, whether lost, readable or not. */
  readonly numbers: readonly number[];
  /** Returns a shard's file name, in the same form as the others. */
  nameOf(shard: number): string;
}

export type Notify = (notice: string) => void;

export const shardName = (shard: number): string => `shard-${shard}`;
export const shardPath = (directory: string, shard: number): string => join(directory, shardName(shard));

/** Picks one stripe's files out of a directory. It prefers netec's own names, then a store's, then bare numbers. */
function chooseStripe(directory: string, entries: readonly string[]): ShardName[] {
  const all = entries.flatMap((entry) => parseShardName(entry) ?? []).filter(({ shard }) => shard < MAX_SHARDS);
  const own = all.filter(({ shard, nameOf }) => nameOf(shard) === shardName(shard));
  const native = all.filter(({ isNative }) => isNative);
  const names = [own, native, all].find((names) => names.length > 0) ?? [];
  const [first, second] = new Set(names.map(({ stripe }) => stripe));
  if (second)
    throw new InputError(`${directory} has the shards of more than one stripe, such as ${first} and ${second}`);
  return names.sort((a, b) => a.shard - b.shard);
}

/** Lists a stripe's readable files. It never opens the file of a lost shard. */
export async function listStripeDirectory(
  directory: string,
  lost: readonly number[],
  notify: Notify,
): Promise<StripeDirectory> {
  const refuse = (error: unknown): Promise<never> => Promise.reject(new InputError(`${directory}: ${causeOf(error)}`));
  if (!(await stat(directory).catch(refuse)).isDirectory())
    throw new InputError(`${directory}: a stripe is a directory of files shard-0, shard-1 and so on`);
  const names = chooseStripe(directory, await readdir(directory).catch(refuse));
  const nameOf = names[0]?.nameOf ?? shardName;
  const numbers = names.map(({ shard }) => shard);
  const files: ShardFile[] = [];
  for (const shard of numbers.filter((shard) => !lost.includes(shard))) {
    const path = join(directory, nameOf(shard));
    try {
      const file = await stat(path);
      await access(path, constants.R_OK);
      if (file.isFile()) files.push({ shard, path: await realpath(path), bytes: file.size });
      else notify(`skipping ${path}: it is not a file`);
    } catch (error) {
      notify(`skipping ${path}: ${causeOf(error)}`);
    }
  }
  return { directory, files, numbers, nameOf };
}

/** Returns an error message if the files seem to be numbered from 1. Under some codes they would agree all the same, and give wrong bytes. */
export function checkNumbering(
  { numbers, nameOf }: StripeDirectory,
  shardCount: number,
  lost: readonly number[],
): string | undefined {
  if (numbers.includes(0) || lost.includes(0) || !numbers.includes(shardCount)) return undefined;
  return `there is a ${nameOf(shardCount)} but no ${nameOf(0)}: ${NUMBERED_FROM_ONE}; if they are not, the code has too few shards`;
}

/** Returns the nearest directory above all these files. */
export function commonDirectory(paths: readonly string[]): string {
  let root = dirname(paths[0] ?? ".");
  for (const path of paths) while (relative(root, path).split(sep)[0] === "..") root = dirname(root);
  return root;
}
