/** Works out which survivors rebuild a lost shard, and by what to multiply each. */
import { at } from "../util/arrays.js";
import { InputError, NetecError } from "../util/errors.js";
import type { Code } from "./codes.js";
import { RowSpace } from "./row-space.js";

/** One survivor's part in a repair. The lost shard is the sum of each survivor times its coefficient. */
export interface RepairTerm {
  readonly shard: number;
  readonly coefficient: number;
}

/** Throws an `InputError` unless the code has a shard with this index. */
export function checkShardIndex(code: Code, shard: number): void {
  if (!Number.isInteger(shard) || shard < 0 || shard >= code.rows.length) {
    const hint = shard === code.rows.length ? " (netec numbers shards from 0, and some stores from 1)" : "";
    throw new InputError(`${code.name} has shards 0 to ${code.rows.length - 1}; there is no shard ${shard}${hint}`);
  }
}

/** Like `planRepair`, but it returns undefined if the survivors do not determine the lost shard. */
export function findRepair(code: Code, lost: number, survivors: readonly number[]): RepairTerm[] | undefined {
  for (const shard of [lost, ...survivors]) checkShardIndex(code, shard);
  // Sparse rows go first, so that an LRC repairs within the local group.
  const nonZeroCounts = code.rows.map((row) => row.filter((value) => value !== 0).length);
  const candidates = survivors
    .filter((shard) => shard !== lost)
    .sort((a, b) => at(nonZeroCounts, a) - at(nonZeroCounts, b));
  const space = new RowSpace(code.field);
  const chosen: number[] = [];
  for (const shard of candidates) {
    if (!space.add(at(code.rows, shard))) continue;
    chosen.push(shard);
    const coefficients = space.express(at(code.rows, lost));
    if (!coefficients) continue;
    const terms = chosen.map((shard, index) => ({ shard, coefficient: at(coefficients, index) }));
    const needed = terms.filter((term) => term.coefficient !== 0);
    // A row of zeros needs no survivor, but a transfer needs a sender.
    return needed.length > 0 ? needed : terms;
  }
  return undefined;
}

/**
 * Chooses the survivors that rebuild shard `lost`, and their coefficients. It skips any survivor that the ones already
 * chosen determine, and throws a `NetecError` if the survivors are not enough.
 */
export function planRepair(code: Code, lost: number, survivors: readonly number[]): RepairTerm[] {
  const terms = findRepair(code, lost, survivors);
  if (terms) return terms;
  const count = new Set(survivors.filter((shard) => shard !== lost)).size;
  throw new NetecError(
    count < code.k
      ? `too few survivors to rebuild shard ${lost}: ${code.name} needs ${code.k}, and there are ${count}`
      : `too few independent survivors to rebuild shard ${lost}: under ${code.name} these ${count} are singular`,
  );
}
