/**
 * Finds the damaged shards of a stripe from its fingerprints.
 *
 * Take one symbol of every relation's error as a vector. Damage to a shard adds a multiple of that shard's weights to it.
 * So a set of shards explains the errors if their weights span all those vectors.
 */
import type { Code } from "../codes.js";
import { type Row, RowSpace } from "../row-space.js";
import { isZero, type ShardFingerprint } from "./fingerprints.js";
import { type Relation, relationsAmong, without } from "./relations.js";
import { shardsAre } from "./words.js";

/** The search gives up on sets of a given size if there are more of them than this. */
const MAX_SETS = 50_000;
/** A result is confirmed only if no other set of this many damaged shards could have produced the same errors. */
const TOLERATED_DAMAGE = 2;

export interface Agreement {
  readonly kind: "agreement";
}

export interface LocatedDamage {
  readonly kind: "located";
  readonly damaged: readonly number[];
  /** Why other shards may be the damaged ones instead, if they may. */
  readonly whyUnconfirmed?: string;
  /** True if only plain XORs are left to check the other shards. A wrong code or a wrong order can look the same. */
  readonly restsOnXor: boolean;
}

export interface Disagreement {
  readonly kind: "disagreement";
  readonly spares: number;
  /** Sets of shards, any of which would explain it. There may be others. */
  readonly suspects: readonly (readonly number[])[];
  /** Shards with data that would be blamed, if the zeros in the others counted against them. */
  readonly outvoted: readonly number[];
}

export type Finding = Agreement | LocatedDamage | Disagreement;

function countSubsets(items: number, size: number): number {
  return size === 0 ? 1 : (countSubsets(items - 1, size - 1) * items) / size;
}

function* subsets(items: readonly number[], size: number, start: number = 0): Generator<number[]> {
  if (size === 0) {
    yield [];
    return;
  }
  for (let index = start; index + size <= items.length; index++)
    for (const rest of subsets(items, size - 1, index + 1)) yield [items[index] as number, ...rest];
}

/** The relations' errors, and the sets of shards that would explain them. */
class Syndrome {
  /** At least this many shards are damaged. */
  readonly rank: number;
  readonly #code: Code;
  readonly #relations: readonly Relation[];
  readonly #shards: readonly number[];
  readonly #maxSets: number;
  readonly #space: RowSpace;
  readonly #basis: Row[] = [];

  constructor(code: Code, relations: readonly Relation[], maxSets: number) {
    this.#maxSets = maxSets;
    this.#code = code;
    this.#relations = relations;
    this.#shards = [...new Set(relations.flatMap(({ weights }) => [...weights.keys()]))].sort((a, b) => a - b);
    this.#space = new RowSpace(code.field);
    const symbolBytes = code.field.bits / 8;
    const errors = relations.map(({ error }) => Buffer.from(error));
    for (
      let offset = 0;
      offset < (errors[0]?.length ?? 0) && this.#basis.length < errors.length;
      offset += symbolBytes
    ) {
      const vector = errors.map((error) => error.readUIntLE(offset, symbolBytes));
      if (this.#space.add(vector)) this.#basis.push(vector);
    }
    this.rank = this.#basis.length;
  }

  isExplainedBy(shards: readonly number[]): boolean {
    const span = new RowSpace(this.#code.field);
    for (const shard of shards) span.add(this.#weightsOf(shard));
    return this.#basis.every((vector) => span.express(vector));
  }

  /** Returns the sets of this size that explain the errors, or undefined if there are too many sets to try. */
  explanations(size: number): number[][] | undefined {
    if (size < this.rank) return [];
    // If the set is only as large as the rank, each of its shards must have weights that the errors span.
    const candidates =
      size === this.rank ? this.#shards.filter((shard) => this.#space.express(this.#weightsOf(shard))) : this.#shards;
    if (countSubsets(candidates.length, size) > this.#maxSets) return undefined;
    return [...subsets(candidates, size)].filter((shards) => this.isExplainedBy(shards));
  }

  #weightsOf(shard: number): Row {
    return this.#relations.map(({ weights }) => weights.get(shard) ?? 0);
  }
}

/**
 * Returns the suspects that have data where all the other shards may have zeros. Zeros agree under every code, and
 * zeroing is a common kind of damage, so such a majority is no evidence against a shard.
 */
function outvotedByZeros(fingerprints: readonly ShardFingerprint[], suspects: readonly number[]): number[] {
  const witnesses = without(fingerprints, suspects);
  const areAllZero = witnesses.every(({ fingerprint }) => isZero(fingerprint));
  const sharedZeros = Math.min(...witnesses.map(({ zeroSectors }) => zeroSectors));
  return fingerprints
    .filter(({ shard, fingerprint }) => suspects.includes(shard) && !isZero(fingerprint))
    .filter(({ zeroSectors }) => areAllZero || zeroSectors < sharedZeros)
    .map(({ shard }) => shard);
}

/**
 * Returns the smallest sets of shards that explain the errors. With s spares, any s/2 damaged shards can be located. Up
 * to s - 1 can be located if their damage is unrelated, since the rank then shows how many there are.
 */
function smallestExplanations(syndrome: Syndrome, spares: number): number[][] {
  const largest = Math.max(Math.floor(spares / 2), syndrome.rank < spares ? syndrome.rank : 1);
  for (let size = syndrome.rank; size <= largest; size++) {
    const found = syndrome.explanations(size);
    if (!found || found.length > 0) return found ?? [];
  }
  return [];
}

/** Returns the shards whose files are not empty, but hold only zeros. */
export const zeroedShards = (fingerprints: readonly ShardFingerprint[]): number[] =>
  fingerprints.filter(({ bytes, fingerprint }) => bytes > 0 && isZero(fingerprint)).map(({ shard }) => shard);

/** Returns a minimal set of zeroed shards that explains the errors, if there is one. An intact data shard may be all zeros too. */
function explanationByZeroing(syndrome: Syndrome, zeroed: readonly number[]): number[][] {
  if (!syndrome.isExplainedBy(zeroed)) return [];
  let needed = [...zeroed];
  for (const shard of zeroed) {
    const others = needed.filter((other) => other !== shard);
    if (syndrome.isExplainedBy(others)) needed = others;
  }
  return [needed];
}

function whyLocationIsUncertain(
  syndrome: Syndrome,
  fingerprints: readonly ShardFingerprint[],
  suspects: readonly number[],
): string | undefined {
  const finding = `${shardsAre(suspects)} taken to be damaged`;
  // Shards that went stale together can look like one damaged one.
  const includesSuspects = (shards: readonly number[]): boolean => suspects.every((shard) => shards.includes(shard));
  if (!syndrome.explanations(TOLERATED_DAMAGE)?.every(includesSuspects))
    return `${finding}, but there are too few spares to rule out that two others are instead`;
  // A count of zeroed sectors does not say where they are, so they may be just where the shards disagree.
  const hasData = fingerprints.some(({ shard, fingerprint }) => suspects.includes(shard) && !isZero(fingerprint));
  if (hasData && without(fingerprints, suspects).every(({ zeroSectors }) => zeroSectors > 0))
    return `${finding}, but all the others have sectors of zeros, and may have been zeroed there instead`;
  return undefined;
}

/** Checks whether the shards agree under a code. If they do not, it names the damaged ones as far as the spares allow. */
export function locateDamage(
  code: Code,
  fingerprints: readonly ShardFingerprint[],
  maxSets: number = MAX_SETS,
): Finding {
  const relations = [...relationsAmong(code, fingerprints)];
  if (relations.every(({ holds }) => holds)) return { kind: "agreement" };
  const syndrome = new Syndrome(code, relations, maxSets);
  const smallest = smallestExplanations(syndrome, relations.length);
  const [only] = smallest.length === 1 ? smallest : [];
  const outvoted = only ? outvotedByZeros(fingerprints, only) : [];
  const zeroedExplain = explanationByZeroing(syndrome, zeroedShards(fingerprints));
  const likeliest = only && outvoted.length === 0 ? only : zeroedExplain[0];

  const remaining = likeliest ? [...relationsAmong(code, without(fingerprints, likeliest))] : [];
  if (!likeliest || remaining.length === 0)
    return { kind: "disagreement", spares: relations.length, suspects: [...zeroedExplain, ...smallest], outvoted };
  return {
    kind: "located",
    damaged: likeliest,
    whyUnconfirmed: whyLocationIsUncertain(syndrome, fingerprints, likeliest),
    restsOnXor: remaining.every(({ isXor }) => isXor),
  };
}
