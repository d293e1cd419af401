/**
 * Decides whether survivors that agree confirm a rebuilt shard. The transfer's own check cannot see a damaged survivor or
 * the wrong code, since the sum is then the right sum of the wrong things.
 */
import type { Code } from "../codes.js";
import type { RepairTerm } from "../repair-plan.js";
import { findRival } from "./candidates.js";
import type { ShardFingerprint } from "./fingerprints.js";
import { type Relation, relationsAmong } from "./relations.js";

export const NO_SPARE = "no spare survivor is left to confirm the code and the survivors' contents";
export const ALL_ZEROS =
  "the survivors hold only zeros, which agree under any code, and are also what zeroed blocks hold";

/** Those that bear on the shards that a repair read. In an LRC, another group's do not. The terms' prints must come first. */
export function relationsOfTerms(
  code: Code,
  terms: readonly RepairTerm[],
  prints: readonly ShardFingerprint[],
): Relation[] {
  return [...relationsAmong(code, prints)].filter(({ weights }) => terms.some(({ shard }) => weights.has(shard)));
}

/** Why survivors that agree do not confirm the shard that these terms rebuild, if they do not. */
export function whyUnconfirmed(
  code: Code,
  lost: number,
  terms: readonly RepairTerm[],
  prints: readonly ShardFingerprint[],
): string | undefined {
  const relations = relationsOfTerms(code, terms, prints);
  if (terms.some(({ shard }) => !relations.some(({ weights }) => weights.has(shard)))) return NO_SPARE;
  if (relations.every(({ isXor }) => isXor) && terms.some(({ coefficient }) => coefficient > 1))
    return `the spare survivors are plain XORs, and so cannot confirm that the code is ${code.name}`;
  const rival = findRival(code, prints, lost);
  return rival && `the survivors fit ${rival.name} as well as ${code.name}, and that would give other bytes`;
}
