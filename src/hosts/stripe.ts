/** Surveys a directory of `shard-N` files: which survive, how long the stripe is, and whether they agree. */
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { at, range } from "../core/arrays.js";
import { type Code, isDataShard } from "../core/codes.js";
import { causeOf, codeOf, InputError, NetecError } from "../core/errors.js";
import { Fingerprint } from "../core/fingerprint.js";
import { dotProduct } from "../core/galois.js";
import type { RepairTerm } from "../core/repair-plan.js";
import { RowSpace } from "../core/row-space.js";
import { readShard, type ShardFile } from "./shard-source.js";

export interface Stripe {
  readonly directory: string;
  readonly code: Code;
  readonly survivors: ReadonlyMap<number, ShardFile>;
  /** The length of a parity shard. */
  readonly bytes: number;
  /** Shards that are present, but left out because their length is impossible. */
  readonly misfits: readonly number[];
}

export type Notify = (notice: string) => void;

export const shardPath = (directory: string, shard: number): string => join(directory, `shard-${shard}`);

/** Finds the usable survivors. It does not so much as look at a lost shard. */
export async function surveyStripe(
  directory: string,
  code: Code,
  lost: readonly number[],
  notify: Notify,
): Promise<Stripe> {
  const folder = await stat(directory).catch((error) =>
    Promise.reject(new InputError(`${directory}: ${causeOf(error)}`)),
  );
  if (!folder.isDirectory())
    throw new InputError(`${directory}: a stripe is a directory of files shard-0, shard-1 and so on`);
  const survivors = new Map<number, ShardFile>();
  for (const shard of range(code.rows.length).filter((shard) => !lost.includes(shard))) {
    const path = shardPath(directory, shard);
    try {
      const file = await stat(path);
      if (file.isFile()) survivors.set(shard, { path, bytes: file.size });
      else notify(`passing over ${path}: it is not a file`);
    } catch (error) {
      if (codeOf(error) !== "ENOENT") notify(`passing over ${path}: ${causeOf(error)}`);
    }
  }
  const bytes = likeliestLength(code, survivors);
  const misfits = [...survivors.keys()].filter(
    (shard) => !suits(code, shard, survivors.get(shard) as ShardFile, bytes),
  );
  for (const shard of misfits) {
    const file = survivors.get(shard) as ShardFile;
    notify(`passing over ${file.path}: it has ${file.bytes} B, but the stripe's length is ${bytes} B`);
    survivors.delete(shard);
  }
  return { directory, code, survivors, bytes, misfits };
}

/** Zeros may stand in for the end of a data shard. For the end of a parity shard they would give wrong bytes. */
function suits(code: Code, shard: number, file: ShardFile, stripeBytes: number): boolean {
  return isDataShard(code, shard) ? file.bytes <= stripeBytes : file.bytes === stripeBytes;
}

/** The length that the most shards suit, and then that the most have: one overgrown file must not discredit the rest. */
function likeliestLength(code: Code, files: ReadonlyMap<number, ShardFile>): number {
  const symbolBytes = code.field.bits / 8;
  const lengths = [...files.values()].map(({ bytes }) => Math.ceil(bytes / symbolBytes) * symbolBytes);
  const [best] = [...new Set(lengths)]
    .map((bytes) => ({
      bytes,
      suited: [...files].filter(([shard, file]) => suits(code, shard, file, bytes)).length,
      equal: lengths.filter((length) => length === bytes).length,
    }))
    .sort((a, b) => b.suited - a.suited || b.equal - a.equal || b.bytes - a.bytes);
  return best?.bytes ?? 0;
}

async function fingerprintOf(
  file: ShardFile,
  stripeBytes: number,
  signal: AbortSignal | undefined,
): Promise<Uint8Array> {
  const fingerprint = new Fingerprint();
  for await (const piece of readShard(file)) {
    signal?.throwIfAborted();
    fingerprint.update(piece);
  }
  const zeros = new Uint8Array(65_536);
  for (let left = stripeBytes - file.bytes; left > 0; left -= zeros.length) fingerprint.update(zeros.subarray(0, left));
  return fingerprint.digest();
}

/**
 * Holds the survivors that a repair will use against the spare ones. The transfer's own check cannot see a damaged
 * survivor or the wrong code, since the sum is then the right sum of the wrong things.
 */
export async function crossCheck(
  stripe: Stripe,
  terms: readonly RepairTerm[],
  notify: Notify,
  signal?: AbortSignal,
): Promise<void> {
  const { code, survivors, directory, misfits } = stripe;
  const used = terms.map(({ shard }) => shard);
  const fingerprints = new Map<number, Promise<Uint8Array>>();
  const fingerprint = (shard: number): Promise<Uint8Array> => {
    const known = fingerprints.get(shard) ?? fingerprintOf(survivors.get(shard) as ShardFile, stripe.bytes, signal);
    fingerprints.set(shard, known);
    return known;
  };

  const space = new RowSpace(code.field);
  const basis: number[] = [];
  const confirmed = new Set<number>();
  const disputed: number[] = [];
  let confirmsMoreThanXor = false;
  for (const shard of new Set([...used, ...survivors.keys()])) {
    const weights = space.express(at(code.rows, shard));
    if (!weights) {
      space.add(at(code.rows, shard));
      basis.push(shard);
      continue;
    }
    const involved = [shard, ...basis.filter((_, index) => weights[index] !== 0)];
    const total = dotProduct(
      code.field,
      [1, ...weights.filter((weight) => weight !== 0)],
      await Promise.all(involved.map(fingerprint)),
    );
    if (total.every((byte) => byte === 0)) {
      for (const member of involved) confirmed.add(member);
      confirmsMoreThanXor ||= weights.some((weight) => weight > 1);
    } else if (involved.some((member) => used.includes(member))) disputed.push(shard);
    else notify(`shard ${shard} does not agree with other survivors, none of which this repair uses`);
  }

  // A spare that agrees does not outvote one that does not: a row of ones holds under several codes, and in any order.
  if (disputed.length > 0) {
    throw new NetecError(
      `the shards in ${directory} do not agree under ${code.name} (the check fails for shard ${disputed.join(" and ")}): ` +
        "check the code and the shards' order, or count a damaged shard as lost",
    );
  }
  if (used.some((shard) => !confirmed.has(shard))) {
    if (misfits.length > 0) {
      throw new NetecError(
        `the shards in ${directory} differ in length, and no spare is left to show which are right: ` +
          `if shard ${misfits.join(" and ")} is the damaged one, count it as lost`,
      );
    }
    notify("warning: no spare survivor is left to confirm the code and the survivors' contents");
  } else if (!confirmsMoreThanXor && terms.some(({ coefficient }) => coefficient > 1)) {
    notify(`warning: the spare survivors are plain XORs, and so cannot confirm that the code is ${code.name}`);
  }
}
