/** Surveys a directory of `shard-N` files: which survive, how long the stripe is, and whether they agree. */
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { at, range } from "../core/arrays.js";
import { type Code, isDataShard } from "../core/codes.js";
import { causeOf, codeOf, InputError, NetecError } from "../core/errors.js";
import { Fingerprint } from "../core/fingerprint.js";
import { dotProduct } from "../core/galois.js";
import { RowSpace } from "../core/row-space.js";
import { readShard, type ShardFile } from "./shard-source.js";

export interface Stripe {
  readonly directory: string;
  readonly code: Code;
  readonly survivors: ReadonlyMap<number, ShardFile>;
  /** The length of the longest survivor. */
  readonly bytes: number;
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
  const symbolBytes = code.field.bits / 8;
  const bytes = Math.max(0, ...[...survivors.values()].map((file) => file.bytes));
  const codedBytes = Math.ceil(bytes / symbolBytes) * symbolBytes;
  // Zeros in place of the missing end of a parity shard would give wrong bytes.
  for (const [shard, file] of survivors) {
    if (isDataShard(code, shard) || file.bytes === codedBytes) continue;
    notify(`passing over ${file.path}: it has ${file.bytes} B, but this stripe's parity needs ${codedBytes} B`);
    survivors.delete(shard);
  }
  return { directory, code, survivors, bytes: codedBytes };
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
  used: readonly number[],
  notify: Notify,
  signal?: AbortSignal,
): Promise<void> {
  const { code, survivors } = stripe;
  const fingerprints = new Map<number, Promise<Uint8Array>>();
  const fingerprint = (shard: number): Promise<Uint8Array> => {
    const known = fingerprints.get(shard) ?? fingerprintOf(survivors.get(shard) as ShardFile, stripe.bytes, signal);
    fingerprints.set(shard, known);
    return known;
  };

  const space = new RowSpace(code.field);
  const basis: number[] = [];
  const confirmed = new Set<number>();
  const disputes: { spare: number; involved: number[] }[] = [];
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
    if (total.every((byte) => byte === 0)) for (const member of involved) confirmed.add(member);
    else disputes.push({ spare: shard, involved });
  }

  if (disputes.some(({ involved }) => involved.some((shard) => used.includes(shard) && !confirmed.has(shard)))) {
    throw new NetecError(
      `the shards in ${stripe.directory} do not agree under ${code.name}: check the code, or count a damaged shard as lost`,
    );
  }
  for (const { spare } of disputes) notify(`shard ${spare} does not agree with the other survivors; it is not used`);
  if (used.some((shard) => !confirmed.has(shard))) {
    notify("no spare survivor is left to confirm the code and the survivors' contents");
  }
}
