/** What a demo is to rebuild: all that can be checked before a switch is started. */
import { createHash, randomBytes } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type CodeChoice, type KnownCode, loadCode } from "../../coding/code-names.js";
import { type Code, isDataShard } from "../../coding/codes.js";
import { dotProduct } from "../../coding/galois.js";
import { checkShardIndex, planRepair, type RepairTerm } from "../../coding/repair-plan.js";
import { identifyCode } from "../../coding/stripe/identify.js";
import {
  allReach,
  lengthInObject,
  lengthObstacle,
  measureStripe,
  optionsForLost,
  withoutEmptyShards,
} from "../../coding/stripe/lengths.js";
import { checkSha256 } from "../../controlplane/api/requests.js";
import { at, range } from "../../util/arrays.js";
import { InputError, messageOf, NetecError } from "../../util/errors.js";
import { localReader } from "./local-reader.js";
import { checkNumbering, type Notify, type StripeDirectory, shardPath, surveyDirectory } from "./stripe-directory.js";

const OWN_SHARD_BYTES = 1_000_000;
const MOST_NAMES_LISTED = 8;

export interface Stripe extends StripeDirectory, KnownCode {
  /** What the user asked for. The controller is asked for the same, so that `auto` is as careful there. */
  readonly choice: CodeChoice;
  /** A file past the code's last shard, which hints at the wrong code. */
  readonly surplus?: string;
}

export interface Job {
  readonly shard: number;
  /** These three are there if the user gave them. */
  readonly length?: number;
  readonly objectBytes?: number;
  readonly sha256?: string;
  readonly terms: readonly RepairTerm[];
}

export interface Jobs {
  readonly stripe: Stripe;
  readonly jobs: readonly Job[];
}

/** What the user has said of the lost shards. */
export interface Wanted {
  readonly lost: readonly number[];
  readonly lengths?: readonly number[];
  readonly objectBytes?: number;
  readonly checksums?: readonly string[];
  readonly signal?: AbortSignal;
}

function checkWanted({ code }: CodeChoice, { lost, lengths = [], objectBytes, checksums = [] }: Wanted): void {
  if (lost.length === 0) throw new InputError("--lost names no shard");
  for (const [index, shard] of lost.entries()) {
    if (code) checkShardIndex(code, shard);
    if (lost.indexOf(shard) !== index) throw new InputError(`--lost names shard ${shard} twice`);
  }
  if (lengths.length > 1 && lengths.length !== lost.length)
    throw new InputError(
      `--length gives ${lengths.length} lengths for ${lost.length} lost shards; give one, or one for each`,
    );
  if (lengths.length > 0 && objectBytes !== undefined) throw new InputError("give --length or --object-size, not both");
  if (checksums.length > 0 && checksums.length !== lost.length)
    throw new InputError(
      `--sha256 needs one checksum for each of the ${lost.length} lost shards, not ${checksums.length}`,
    );
}

function lengthOf({ code }: Stripe, { lost, lengths = [] }: Wanted, index: number): number | undefined {
  if (lengths.length > 1) return lengths[index];
  // A single length is meant for the data shards, since parity is never short.
  const isData = (shard: number): boolean => isDataShard(code, shard);
  return isData(at(lost, index)) || !lost.some(isData) ? lengths[0] : undefined;
}

function planJob(stripe: Stripe, wanted: Wanted, index: number): Job {
  const { code, files, directory, nameOf } = stripe;
  const { lost, objectBytes } = wanted;
  const shard = at(lost, index);
  const length = lengthOf(stripe, wanted, index);
  const known = objectBytes === undefined ? length : lengthInObject(stripe, objectBytes, shard);
  const { usable, empty } = measureStripe(stripe, files, optionsForLost(shard, length, objectBytes));
  const present = (known !== undefined && allReach(code, files, known) ? files : usable).map((file) => file.shard);
  let terms: RepairTerm[];
  try {
    terms = planRepair(withoutEmptyShards(code, empty), shard, present);
  } catch (error) {
    const describe = (missing: number): string => {
      const misfit = files.find((file) => file.shard === missing);
      return misfit ? `${nameOf(missing)}, since shard ${missing} has ${misfit.bytes} B` : nameOf(missing);
    };
    const missing = range(code.rows.length).filter((shard) => ![present, lost, empty].flat().includes(shard));
    const names =
      missing.slice(0, MOST_NAMES_LISTED).map(describe).join(", ") +
      (missing.length > MOST_NAMES_LISTED ? ", ..." : "");
    throw new NetecError(`${messageOf(error)}${missing.length > 0 ? ` (${directory} has no usable ${names})` : ""}`);
  }
  const obstacle = length === undefined ? undefined : lengthObstacle(code, shard, length, files);
  if (obstacle) throw new InputError(`--length ${obstacle}`);
  const sha256 = wanted.checksums?.[index];
  return { shard, length, objectBytes, sha256: sha256 === undefined ? undefined : checkSha256(sha256), terms };
}

export async function jobsForStripe(
  directory: string,
  choice: CodeChoice,
  wanted: Wanted,
  notify: Notify,
): Promise<Jobs> {
  const { lost, signal } = wanted;
  checkWanted(choice, wanted);
  const found = await surveyDirectory(directory, lost, notify);
  const known = choice.code
    ? choice
    : { code: (await identifyCode({ choice, files: found.files, lost }, localReader(found.files, signal))).code };
  if (!choice.code) notify(`the code is ${known.code.name}`);
  const shardCount = known.code.rows.length;
  const misnumbered = checkNumbering(found, shardCount, lost);
  if (misnumbered) throw new NetecError(misnumbered);
  const stripe = {
    ...found,
    ...known,
    choice,
    files: found.files.filter(({ shard }) => shard < shardCount),
    surplus: found.numbers.includes(shardCount) ? join(directory, found.nameOf(shardCount)) : undefined,
  };
  return { stripe, jobs: lost.map((_, index) => planJob(stripe, wanted, index)) };
}

/** Encodes random data into a directory, and leaves the lost shards out. Their checksums confirm the repairs. */
export async function jobsForOwnStripe(
  directory: string,
  code: Code,
  choice: CodeChoice,
  lost: readonly number[],
  notify: Notify,
): Promise<Jobs> {
  checkWanted({ code }, { lost });
  const data = range(code.k).map(() => randomBytes(OWN_SHARD_BYTES));
  const checksums: string[] = [];
  for (const [shard, row] of code.rows.entries()) {
    const bytes = isDataShard(code, shard) ? at(data, shard) : dotProduct(code.field, row, data);
    if (lost.includes(shard)) checksums[lost.indexOf(shard)] = createHash("sha256").update(bytes).digest("hex");
    else await writeFile(shardPath(directory, shard), bytes);
  }
  return jobsForStripe(directory, choice, { lost, checksums }, notify);
}

/** Where there are no shards yet, `auto` has only a shape to go by, if that. */
export function exampleCode(choice: CodeChoice, symbolBits: number): Code {
  if (choice.code) return choice.code;
  const { k, r } = choice.shape ?? { k: 6, r: 3 };
  return loadCode(`${symbolBits === 16 ? "jerasure16" : "hdfs-rs"}-${k}-${r}`);
}
