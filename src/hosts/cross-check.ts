import { existsSync } from "node:fs";
import { at } from "../core/arrays.js";
import type { Code } from "../core/codes.js";
import { NetecError } from "../core/errors.js";
import { Fingerprint } from "../core/fingerprint.js";
import { dotProduct } from "../core/galois.js";
import type { RepairTerm } from "../core/repair-plan.js";
import { RowSpace } from "../core/row-space.js";
import { readShard, type ShardFile } from "./shard-source.js";
import { type Stripe, shardPath } from "./stripe.js";

/** A spare shard, and others that determine it. */
interface Relation {
  readonly shards: readonly number[];
  readonly holds: boolean;
  /** A plain XOR holds under several codes, and for shards in any order. */
  readonly isXor: boolean;
}

async function fingerprintOf(file: ShardFile, stripeBytes: number, signal?: AbortSignal): Promise<Uint8Array> {
  const fingerprint = new Fingerprint();
  for await (const piece of readShard(file)) {
    signal?.throwIfAborted();
    fingerprint.update(piece);
  }
  const zeros = new Uint8Array(65_536);
  for (let left = stripeBytes - file.bytes; left > 0; left -= zeros.length) fingerprint.update(zeros.subarray(0, left));
  return fingerprint.digest();
}

function relationsAmong(
  code: Code,
  fingerprints: readonly (readonly [shard: number, print: Uint8Array])[],
): Relation[] {
  const space = new RowSpace(code.field);
  const basis: (typeof fingerprints)[number][] = [];
  return fingerprints.flatMap(([shard, print]) => {
    const weights = space.express(at(code.rows, shard));
    if (!weights) {
      space.add(at(code.rows, shard));
      basis.push([shard, print]);
      return [];
    }
    const expected = dotProduct(
      code.field,
      weights,
      basis.map(([, known]) => known),
    );
    return {
      shards: [shard, ...basis.filter((_, index) => weights[index] !== 0).map(([member]) => member)],
      holds: print.every((byte, index) => byte === (expected[index] ?? 0)),
      isXor: weights.every((weight) => weight <= 1),
    };
  });
}

function diagnose(code: Code, fingerprints: readonly (readonly [number, Uint8Array])[]): string {
  const suspects = fingerprints
    .map(([suspect]) => ({
      suspect,
      rest: relationsAmong(
        code,
        fingerprints.filter(([shard]) => shard !== suspect),
      ),
    }))
    .filter(({ rest }) => rest.every(({ holds }) => holds));
  const [only, another] = suspects;
  if (!only) return "no single damaged shard explains it, so check the code and the shards' order";
  if (another) return "either the code is wrong or a shard is damaged, and there are too few spares to tell which";
  return only.rest.every(({ isXor }) => isXor)
    ? `either the code or the shards' order is wrong, or shard ${only.suspect} is damaged`
    : `shard ${only.suspect} is damaged, so count it as lost`;
}

/**
 * Holds the survivors that a repair will use against the spare ones. The transfer's own check cannot see a damaged
 * survivor or the wrong code, since the sum is then the right sum of the wrong things.
 * Throws on evidence of either. Returns the doubt that remains, if the spares are too few to remove it.
 */
export async function crossCheck(
  stripe: Stripe,
  terms: readonly RepairTerm[],
  signal?: AbortSignal,
): Promise<string | undefined> {
  const { code, survivors, directory, misfits } = stripe;
  const used = terms.map(({ shard }) => shard);
  const fingerprints: [number, Uint8Array][] = [];
  for (const shard of new Set([...used, ...survivors.keys()])) {
    fingerprints.push([shard, await fingerprintOf(survivors.get(shard) as ShardFile, stripe.bytes, signal)]);
  }
  const relations = relationsAmong(code, fingerprints).filter(({ shards }) =>
    shards.some((shard) => used.includes(shard)),
  );
  if (relations.some(({ holds }) => !holds)) {
    throw new NetecError(`the shards in ${directory} do not agree under ${code.name}: ${diagnose(code, fingerprints)}`);
  }

  const unchecked = used.some((shard) => !relations.some(({ shards }) => shards.includes(shard)));
  if (!unchecked && (relations.some(({ isXor }) => !isXor) || terms.every(({ coefficient }) => coefficient <= 1)))
    return undefined;
  if (unchecked && misfits.length > 0) {
    throw new NetecError(
      `the shards in ${directory} differ in length, and no spare is left to show which are right: ` +
        `if shard ${misfits.join(" and ")} is the damaged one, count it as lost`,
    );
  }
  const beyond = shardPath(directory, code.rows.length);
  if (existsSync(beyond))
    throw new NetecError(`${code.name} has no place for ${beyond}, and no spare confirms that code: check it`);
  return unchecked
    ? "no spare survivor is left to confirm the code and the survivors' contents"
    : `the spare survivors are plain XORs, and so cannot confirm that the code is ${code.name}`;
}
