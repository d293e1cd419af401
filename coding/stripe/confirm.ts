/**
 * Decides whether survivors that agree confirm a rebuilt shard. The transfer's own check cannot see a damaged survivor or
 * the wrong code, since the sum is then the right sum of the wrong things.
 */
import type { Code } from "../codes.js";
import type { RepairTerm } from "../repair-plan.js";
import { findAmbiguousCode } from "./candidates.js";
import type { ShardFingerprint } from "./fingerprints.js";
import { type Relation, relationsAmong } from "./relations.js";

export const NO_SPARE = "no spare survivor is left to confirm the code and the survivors' contents";
export const ALL_ZEROS =
  "the survivors hold only zeros, which agree under any code, and are also what zeroed blocks hold";

/**
 * Returns the relations that involve a shard that the repair read. In a locally repairable code, those of another group
 * do not. The terms' fingerprints must come first in the list.
 */
export function relationsOfTerms(
  code: Code,
  terms: readonly RepairTerm[],
  fingerprints: readonly ShardFingerprint[],
): Relation[] {
  return [...relationsAmong(code, fingerprints)].filter(({ weights }) => terms.some(({ shard }) => weights.has(shard)));
}

/** Given survivors that agree, returns why they still do not confirm the rebuilt shard, or undefined if they do. */
export function findWhyUnconfirmed(
  code: Code,
  lost: number,
  terms: readonly RepairTerm[],
  fingerprints: readonly ShardFingerprint[],
): string | undefined {
  const relations = relationsOfTerms(code, terms, fingerprints);
  if (terms.some(({ shard }) => !relations.some(({ weights }) => weights.has(shard)))) return NO_SPARE;
  if (relations.every(({ isXor }) => isXor) && terms.some(({ coefficient }) => coefficient > 1))
    return `the spare survivors are plain XORs, and so cannot confirm that the code is ${code.name}`;
  const other = findAmbiguousCode(code, fingerprints, lost);
  return other && `the survivors fit ${other.name} as well as ${code.name}, and that would give other bytes`;
}
