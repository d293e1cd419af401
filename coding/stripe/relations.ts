/** Fingerprints are linear, so every equation that a code sets between shards also holds between their fingerprints. */
import { at } from "../../util/arrays.js";
import type { Code } from "../codes.js";
import { dotProduct } from "../galois.js";
import { findRepair } from "../repair-plan.js";
import { RowSpace } from "../row-space.js";
import { isZero, type ShardFingerprint } from "./fingerprints.js";

/** An equation between a spare shard and the shards that determine it. Their weighted sum must be zero. */
export interface Relation {
  /** The weight of each shard that takes part. */
  readonly weights: ReadonlyMap<number, number>;
  /** The weighted sum of the fingerprints, which is not zero if the equation fails. */
  readonly error: Uint8Array;
  readonly holds: boolean;
  /** A plain XOR holds under several codes, and for shards in any order. */
  readonly isXor: boolean;
}

/** Yields a relation for each shard that the shards before it in the list determine. */
export function* relationsAmong(code: Code, fingerprints: readonly ShardFingerprint[]): Generator<Relation> {
  const space = new RowSpace(code.field);
  const basis: ShardFingerprint[] = [];
  for (const file of fingerprints) {
    const row = at(code.rows, file.shard);
    const basisWeights = space.express(row);
    if (!basisWeights) {
      space.add(row);
      basis.push(file);
      continue;
    }
    const members = [file, ...basis];
    const weights = [1, ...basisWeights];
    const values = members.map(({ fingerprint }) => fingerprint);
    const error = dotProduct(code.field, weights, values);
    const entries = members.map(({ shard }, index) => [shard, at(weights, index)] as const);
    yield {
      weights: new Map(entries.filter(([, weight]) => weight !== 0)),
      error,
      holds: isZero(error),
      isXor: weights.every((weight) => weight <= 1),
    };
  }
}

/** Returns whether there is at least one spare shard, and every spare agrees with the rest. */
export function fitsCode(code: Code, fingerprints: readonly ShardFingerprint[]): boolean {
  if (fingerprints.some(({ shard }) => shard >= code.rows.length)) return false;
  let relations = 0;
  for (const { holds } of relationsAmong(code, fingerprints)) {
    if (!holds) return false;
    relations++;
  }
  return relations > 0;
}

/** Returns the fingerprint that a shard would have if it were rebuilt from these shards, or undefined if they are too few. */
export function predict(code: Code, fingerprints: readonly ShardFingerprint[], shard: number): Buffer | undefined {
  const shards = fingerprints.map((file) => file.shard);
  const terms = shard < code.rows.length ? findRepair(code, shard, shards) : undefined;
  if (!terms) return undefined;
  const coefficients = terms.map(({ coefficient }) => coefficient);
  const values = terms.map((term) => at(fingerprints, shards.indexOf(term.shard)).fingerprint);
  return Buffer.from(dotProduct(code.field, coefficients, values));
}

/** Leaves out the items that have these shard numbers. */
export const without = <Item extends { readonly shard: number }>(
  items: readonly Item[],
  shards: readonly number[],
): Item[] => items.filter(({ shard }) => !shards.includes(shard));
