/** What a demo is to rebuild: all that can be checked before a switch is started. */
import { createHash, randomBytes } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { at, range } from "../core/arrays.js";
import { type Code, isDataShard, loadCode } from "../core/codes.js";
import { InputError, messageOf, NetecError } from "../core/errors.js";
import { dotProduct } from "../core/galois.js";
import { checkShardIndex, planRepair, type RepairTerm } from "../core/repair-plan.js";
import { lengthObstacle, suitsStripe } from "../core/stripe-length.js";
import { type Notify, type Stripe, shardPath, surveyStripe } from "./stripe-directory.js";

const OWN_SHARD_BYTES = 1_000_000;

export interface Job {
  readonly shard: number;
  /** If the user gave one. */
  readonly length?: number;
  readonly terms: readonly RepairTerm[];
  readonly sha256?: string;
}

export interface Jobs {
  readonly stripe: Stripe;
  readonly jobs: readonly Job[];
}

function checkLost(code: Code, lost: readonly number[]): void {
  if (lost.length === 0) throw new InputError("--lost names no shard");
  for (const [index, shard] of lost.entries()) {
    checkShardIndex(code, shard);
    if (lost.indexOf(shard) !== index) throw new InputError(`--lost names shard ${shard} twice`);
  }
}

function lengthsOf(stripe: Stripe, lost: readonly number[], lengths: readonly number[]): (number | undefined)[] {
  const isData = (shard: number): boolean => isDataShard(stripe.code, shard);
  if (lengths.length > 1 && lengths.length !== lost.length) {
    throw new InputError(
      `--length gives ${lengths.length} lengths for ${lost.length} lost shards; give one, or one for each`,
    );
  }
  return lost.map((shard, index) => {
    // A single length is meant for the data shards, since parity is never short.
    const given = lengths.length > 1 ? lengths[index] : isData(shard) || !lost.some(isData) ? lengths[0] : undefined;
    const obstacle = given === undefined ? undefined : lengthObstacle(stripe.code, shard, given, stripe.bytes);
    if (obstacle) throw new InputError(`--length ${obstacle}`);
    return given;
  });
}

export async function jobsForStripe(
  directory: string,
  code: Code,
  lost: readonly number[],
  lengths: readonly number[],
  notify: Notify,
): Promise<Jobs> {
  checkLost(code, lost);
  const stripe = await surveyStripe(directory, code, lost, notify);
  const present = stripe.files
    .filter((file) => suitsStripe(code, file.shard, file.bytes, stripe.bytes))
    .map(({ shard }) => shard);
  const plans = lost.map((shard) => {
    try {
      return planRepair(code, shard, present);
    } catch (error) {
      const absent = range(code.rows.length).filter((shard) => !present.includes(shard) && !lost.includes(shard));
      const names =
        absent
          .slice(0, 8)
          .map((shard) => `shard-${shard}`)
          .join(", ") + (absent.length > 8 ? ", ..." : "");
      throw new NetecError(`${messageOf(error)}${absent.length > 0 ? ` (${directory} has no usable ${names})` : ""}`);
    }
  });
  const given = lengthsOf(stripe, lost, lengths);
  return { stripe, jobs: lost.map((shard, index) => ({ shard, length: given[index], terms: at(plans, index) })) };
}

/** Encodes random data into a directory, leaves the lost shards out, and remembers their checksums. */
export async function jobsForOwnStripe(
  directory: string,
  code: Code,
  lost: readonly number[],
  notify: Notify,
): Promise<Jobs> {
  checkLost(code, lost);
  const data = range(code.k).map(() => randomBytes(OWN_SHARD_BYTES));
  const checksums = new Map<number, string>();
  for (const [shard, row] of code.rows.entries()) {
    const bytes = isDataShard(code, shard) ? at(data, shard) : dotProduct(code.field, row, data);
    if (lost.includes(shard)) checksums.set(shard, createHash("sha256").update(bytes).digest("hex"));
    else await writeFile(shardPath(directory, shard), bytes);
  }
  const { stripe, jobs } = await jobsForStripe(directory, code, lost, [], notify);
  return { stripe, jobs: jobs.map((job) => ({ ...job, sha256: checksums.get(job.shard) })) };
}

export function defaultCode(symbolBits: number): Code {
  return loadCode(symbolBits === 16 ? "jerasure16-6-3" : "hdfs-rs-6-3");
}
