/** The built-in codes that a stripe might have been made with. */
import { range } from "../../util/arrays.js";
import { FAMILIES } from "../code-families.js";
import { builtInCode, type Code, hasEqualShards } from "../codes.js";
import type { ShardFingerprint } from "./fingerprints.js";
import { haveEqualLengths, wholeSymbols } from "./lengths.js";
import { fitsCode, predict } from "./relations.js";

/** Every number of data shards is tried for a stripe of up to so many shards. A larger one must be given its shape. */
export const MAX_SHARDS_SEARCHED = 32;

export function codesOfShape(k: number, r: number): Code[] {
  return [...FAMILIES.keys()].flatMap((family) => builtInCode(family, k, r) ?? []);
}

/**
 * Those with k data shards and at least `shardCount` in all. Only a code's last parity can change when more are added, so
 * one more than is needed stands for any number.
 */
export function codesWithRoomFor(k: number, shardCount: number): Code[] {
  const r = Math.max(1, shardCount - k);
  return [...codesOfShape(k, r), ...codesOfShape(k, r + 1)];
}

export const shardCountOf = (shards: readonly { readonly shard: number }[], more: readonly number[] = []): number =>
  1 + Math.max(...shards.map(({ shard }) => shard), ...more);

/** Whether the code's library could have written files of these lengths, with these contents. */
function couldHaveMade(code: Code, prints: readonly ShardFingerprint[]): boolean {
  const longest = Math.max(...prints.map(({ bytes }) => bytes));
  if (longest !== wholeSymbols(code, longest) || (hasEqualShards(code) && !haveEqualLengths(prints))) return false;
  return fitsCode(code, prints);
}

/** Another code that fits the same shards, but would rebuild the lost one differently. */
export function findRival(code: Code, prints: readonly ShardFingerprint[], lost: number): Code | undefined {
  const expected = predict(code, prints, lost);
  return codesWithRoomFor(code.k, shardCountOf(prints, [lost])).find((rival) => {
    const other = rival.name !== code.name && couldHaveMade(rival, prints) && predict(rival, prints, lost);
    return other && !expected?.equals(other);
  });
}

/** A code under which all the shards agree, with k data shards or, in a small stripe, any other number. */
export function findFittingCode(
  k: number,
  prints: readonly ShardFingerprint[],
  lost: readonly number[],
): Code | undefined {
  const shardCount = shardCountOf(prints, lost);
  const others = shardCount <= MAX_SHARDS_SEARCHED ? range(prints.length).slice(1) : [];
  for (const tried of new Set([k, ...others])) {
    const found = codesWithRoomFor(tried, shardCount).find((code) => couldHaveMade(code, prints));
    if (found) return found;
  }
  return undefined;
}
