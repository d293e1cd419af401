/**
 * Holds the survivors that a repair used against the spare ones. The transfer's own check cannot see a damaged
 * survivor or the wrong code, since the sum is then the right sum of the wrong things.
 */
import { at } from "../../core/arrays.js";
import type { Code } from "../../core/codes.js";
import { dotProduct } from "../../core/galois.js";
import type { RepairTerm } from "../../core/repair-plan.js";
import { RowSpace } from "../../core/row-space.js";

type Fingerprints = readonly (readonly [shard: number, print: Uint8Array])[];

export interface Agreement {
  readonly agrees: true;
  /** What the spares were too few to settle. */
  readonly doubt?: string;
  /** Whether some survivor had no spare to be held against at all. */
  readonly isUnchecked: boolean;
}

export interface Disagreement {
  readonly agrees: false;
  /** The shards, each of which would explain it alone if it were damaged. */
  readonly suspects: readonly number[];
  /** The damaged shard, if the others leave no doubt of it. */
  readonly culprit?: number;
  readonly diagnosis: string;
}

/** A spare shard, and others that determine it. */
interface Relation {
  readonly shards: readonly number[];
  readonly holds: boolean;
  /** What each of those shards counts for. */
  readonly weights: readonly number[];
  /** By how much the fingerprints miss. */
  readonly error: Uint8Array;
  /** A plain XOR holds under several codes, and for shards in any order. */
  readonly isXor: boolean;
}

function relationsAmong(code: Code, fingerprints: Fingerprints): Relation[] {
  const space = new RowSpace(code.field);
  const basis: Fingerprints[number][] = [];
  return fingerprints.flatMap(([shard, print]) => {
    const weights = space.express(at(code.rows, shard));
    if (!weights) {
      space.add(at(code.rows, shard));
      basis.push([shard, print]);
      return [];
    }
    const error = dotProduct(code.field, [1, ...weights], [print, ...basis.map(([, known]) => known)]);
    return {
      shards: [shard, ...basis.filter((_, index) => weights[index] !== 0).map(([member]) => member)],
      weights: [1, ...weights.filter((weight) => weight !== 0)],
      error,
      holds: error.every((byte) => byte === 0),
      isXor: weights.every((weight) => weight <= 1),
    };
  });
}

/** Damage to one shard makes every relation miss by the same amount, times that shard's weight in it. */
function explains({ field }: Code, suspect: number, relations: readonly Relation[]): boolean {
  let damage: Uint8Array | undefined;
  return relations.every(({ shards, weights, error, holds }) => {
    const weight = weights[shards.indexOf(suspect)];
    if (!weight) return holds;
    const implied = dotProduct(field, [field.inverse(weight)], [error]);
    damage ??= implied;
    return Buffer.compare(damage, implied) === 0;
  });
}

function diagnose(code: Code, fingerprints: Fingerprints, relations: readonly Relation[]): Disagreement {
  const suspects = fingerprints.map(([shard]) => shard).filter((shard) => explains(code, shard, relations));
  const found = { agrees: false, suspects } as const;
  const [only, another] = suspects;
  if (only === undefined)
    return { ...found, diagnosis: "no single damaged shard explains it, so check the code and the shards' order" };
  if (another !== undefined)
    return {
      ...found,
      diagnosis: "either the code is wrong or a shard is damaged, and there are too few spares to tell which",
    };
  const rest = relationsAmong(
    code,
    fingerprints.filter(([shard]) => shard !== only),
  );
  return rest.every(({ isXor }) => isXor)
    ? { ...found, diagnosis: `either the code or the shards' order is wrong, or shard ${only} is damaged` }
    : { ...found, diagnosis: `shard ${only} is damaged`, culprit: only };
}

/** The terms' own fingerprints come first. */
export function crossCheck(
  code: Code,
  terms: readonly RepairTerm[],
  fingerprints: Fingerprints,
): Agreement | Disagreement {
  const used = terms.map(({ shard }) => shard);
  const all = relationsAmong(code, fingerprints);
  const relations = all.filter(({ shards }) => shards.some((shard) => used.includes(shard)));
  if (relations.some(({ holds }) => !holds)) return diagnose(code, fingerprints, all);

  const isUnchecked = used.some((shard) => !relations.some(({ shards }) => shards.includes(shard)));
  const agreement = { agrees: true, isUnchecked } as const;
  if (isUnchecked)
    return { ...agreement, doubt: "no spare survivor is left to confirm the code and the survivors' contents" };
  if (relations.some(({ isXor }) => !isXor) || terms.every(({ coefficient }) => coefficient <= 1)) return agreement;
  return {
    ...agreement,
    doubt: `the spare survivors are plain XORs, and so cannot confirm that the code is ${code.name}`,
  };
}
