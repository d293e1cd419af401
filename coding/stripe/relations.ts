/** Fingerprints are linear, so whatever a code says of shards, it says of their fingerprints too. */
import { at } from "../../util/arrays.js";
import type { Code } from "../codes.js";
import { dotProduct } from "../galois.js";
import { findRepair } from "../repair-plan.js";
import { RowSpace } from "../row-space.js";
import { isZero, type ShardFingerprint } from "./fingerprints.js";

/** A spare shard and others that determine it: a weighted sum that must be zero. */
export interface Relation {
  /** The weight of each shard that takes part. */
  readonly weights: ReadonlyMap<number, number>;
  /** What the sum of the fingerprints is instead. */
  readonly error: Uint8Array;
  readonly holds: boolean;
  /** A plain XOR holds under several codes, and for shards in any order. */
  readonly isXor: boolean;
}

/** One for each print that the ones before it determine. They are worked out only as they are asked for. */
export function* relationsAmong(code: Code, prints: readonly ShardFingerprint[]): Generator<Relation> {
  const space = new RowSpace(code.field);
  const basis: ShardFingerprint[] = [];
  for (const print of prints) {
    const row = at(code.rows, print.shard);
    const basisWeights = space.express(row);
    if (!basisWeights) {
      space.add(row);
      basis.push(print);
      continue;
    }
    const members = [print, ...basis];
    const weights = [1, ...basisWeights];
    const fingerprints = members.map(({ fingerprint }) => fingerprint);
    const error = dotProduct(code.field, weights, fingerprints);
    const entries = members.map(({ shard }, index) => [shard, at(weights, index)] as const);
    yield {
      weights: new Map(entries.filter(([, weight]) => weight !== 0)),
      error,
      holds: isZero(error),
      isXor: weights.every((weight) => weight <= 1),
    };
  }
}

/** Whether there are spares, and all of them agree. */
export function fitsCode(code: Code, prints: readonly ShardFingerprint[]): boolean {
  if (prints.some(({ shard }) => shard >= code.rows.length)) return false;
  let relations = 0;
  for (const { holds } of relationsAmong(code, prints)) {
    if (!holds) return false;
    relations++;
  }
  return relations > 0;
}

/** The fingerprint that a shard would have if it were rebuilt from these, if they determine it. */
export function predict(code: Code, prints: readonly ShardFingerprint[], shard: number): Buffer | undefined {
  const shards = prints.map((print) => print.shard);
  const terms = shard < code.rows.length ? findRepair(code, shard, shards) : undefined;
  if (!terms) return undefined;
  const coefficients = terms.map(({ coefficient }) => coefficient);
  const fingerprints = terms.map((term) => at(prints, shards.indexOf(term.shard)).fingerprint);
  return Buffer.from(dotProduct(code.field, coefficients, fingerprints));
}

export const without = <Item extends { readonly shard: number }>(
  items: readonly Item[],
  shards: readonly number[],
): Item[] => items.filter(({ shard }) => !shards.includes(shard));
