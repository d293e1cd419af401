/** The built-in codes that a stripe might have been made with. */
import { range } from "../../util/arrays.js";
import { FAMILIES } from "../code-families.js";
import { builtInCode, type Code, hasEqualShards } from "../codes.js";
import type { ShardFingerprint } from "./fingerprints.js";
import { haveEqualLengths, wholeSymbols } from "./lengths.js";
import { fitsCode, predict } from "./relations.js";

/** In a stripe of up to this many shards, every k is tried. For a larger stripe, the caller must give k and r. */
export const MAX_SHARDS_SEARCHED = 32;

/** Returns the built-in codes with k data shards and r parities. */
export function codesOfShape(k: number, r: number): Code[] {
  return [...FAMILIES.keys()].flatMap((family) => builtInCode(family, k, r) ?? []);
}

/**
 * Returns the built-in codes with k data shards and at least `shardCount` shards in all. When a code gets more parities,
 * only its last one can change. So the code with one parity more than is needed stands for all larger ones.
 */
export function codesWithRoomFor(k: number, shardCount: number): Code[] {
  const r = Math.max(1, shardCount - k);
  return [...codesOfShape(k, r), ...codesOfShape(k, r + 1)];
}

/** Returns the smallest number of shards in a stripe that has all these shard numbers. */
export const shardCountOf = (shards: readonly { readonly shard: number }[], more: readonly number[] = []): number =>
  1 + Math.max(...shards.map(({ shard }) => shard), ...more);

/** Returns whether the code's library could have written files of these lengths, with these contents. */
function couldHaveMade(code: Code, fingerprints: readonly ShardFingerprint[]): boolean {
  const longest = Math.max(...fingerprints.map(({ bytes }) => bytes));
  if (longest !== wholeSymbols(code, longest) || (hasEqualShards(code) && !haveEqualLengths(fingerprints)))
    return false;
  return fitsCode(code, fingerprints);
}

/** Finds another code that fits the same shards, but would rebuild the lost one differently. */
export function findAmbiguousCode(
  code: Code,
  fingerprints: readonly ShardFingerprint[],
  lost: number,
): Code | undefined {
  const expected = predict(code, fingerprints, lost);
  return codesWithRoomFor(code.k, shardCountOf(fingerprints, [lost])).find((candidate) => {
    const other =
      candidate.name !== code.name && couldHaveMade(candidate, fingerprints) && predict(candidate, fingerprints, lost);
    return other && !expected?.equals(other);
  });
}

/** Finds a code under which all the shards agree. It tries k data shards first and, in a small stripe, then any other k. */
export function findFittingCode(
  k: number,
  fingerprints: readonly ShardFingerprint[],
  lost: readonly number[],
): Code | undefined {
  const shardCount = shardCountOf(fingerprints, lost);
  const others = shardCount <= MAX_SHARDS_SEARCHED ? range(fingerprints.length).slice(1) : [];
  for (const tried of new Set([k, ...others])) {
    const found = codesWithRoomFor(tried, shardCount).find((code) => couldHaveMade(code, fingerprints));
    if (found) return found;
  }
  return undefined;
}
