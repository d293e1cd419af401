/** Works out what a demo is to rebuild, and checks all that can be checked before a switch is started. */
import { createHash, randomBytes } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type CodeChoice, type KnownCode, loadCode } from "../../coding/code-names.js";
import { type Code, isDataShard } from "../../coding/codes.js";
import { dotProduct } from "../../coding/galois.js";
import { checkShardIndex, planRepair, type RepairTerm } from "../../coding/repair-plan.js";
import { identifyCode } from "../../coding/stripe/identify.js";
import { lengthInObject } from "../../coding/stripe/lengths.js";
import { surveyLengths } from "../../coding/stripe/survey.js";
import { checkSha256 } from "../../controlplane/api/requests.js";
import { at, range } from "../../util/arrays.js";
import { InputError, messageOf, NetecError } from "../../util/errors.js";
import { localReader } from "./local-reader.js";
import {
  checkNumbering,
  listStripeDirectory,
  type Notify,
  type StripeDirectory,
  shardPath,
} from "./stripe-directory.js";

const OWN_SHARD_BYTES = 1_000_000;
const MAX_NAMES_LISTED = 8;

export interface DemoStripe extends StripeDirectory, KnownCode {
  /** The code as the user named it. The controller gets this too, so that it applies its checks for `auto`. */
  readonly choice: CodeChoice;
  /** A file past the code's last shard, which hints at the wrong code. */
  readonly surplus?: string;
}

/** The repair of one lost shard. */
export interface Job {
  readonly shard: number;
  /** The length, the object's size and the checksum are set only if the user gave them. */
  readonly length?: number;
  readonly objectBytes?: number;
  readonly sha256?: string;
  readonly terms: readonly RepairTerm[];
}

export interface Jobs {
  readonly stripe: DemoStripe;
  readonly jobs: readonly Job[];
}

/** What the user's flags say about the lost shards. */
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

function lengthOf({ code }: DemoStripe, { lost, lengths = [] }: Wanted, index: number): number | undefined {
  if (lengths.length > 1) return lengths[index];
  // A single length is meant for the data shards, since parity is never short.
  const isData = (shard: number): boolean => isDataShard(code, shard);
  return isData(at(lost, index)) || !lost.some(isData) ? lengths[0] : undefined;
}

/** Names the files that a repair lacks, for the end of an error message. `accounted` are shards that it does not lack. */
function describeMissingFiles({ code, files, directory, nameOf }: DemoStripe, accounted: readonly number[]): string {
  const missing = range(code.rows.length).filter((shard) => !accounted.includes(shard));
  if (missing.length === 0) return "";
  const names = missing.slice(0, MAX_NAMES_LISTED).map((shard) => {
    const unusable = files.find((file) => file.shard === shard);
    return unusable ? `${nameOf(shard)}, since shard ${shard} has ${unusable.bytes} B` : nameOf(shard);
  });
  if (missing.length > MAX_NAMES_LISTED) names.push("...");
  return ` (${directory} has no usable ${names.join(", ")})`;
}

/** Surveys the stripe as the controller will, so that the demo can size its program and refuse bad input at once. */
function planJob(stripe: DemoStripe, wanted: Wanted, index: number): Job {
  const { lost, objectBytes } = wanted;
  const shard = at(lost, index);
  const length = lengthOf(stripe, wanted, index);
  const knownLength = objectBytes === undefined ? length : lengthInObject(stripe, objectBytes, shard);
  const survey = surveyLengths(stripe, stripe.files, { shard, length: knownLength, objectBytes });
  const survivors = survey.survivors.map((file) => file.shard);
  let terms: RepairTerm[];
  try {
    terms = planRepair(survey.planningCode, shard, survivors);
  } catch (error) {
    const missing = describeMissingFiles(stripe, [...survivors, ...lost, ...survey.measurement.empty]);
    throw new NetecError(messageOf(error) + missing);
  }
  if (length !== undefined && survey.lengthError) throw new InputError(`--length ${survey.lengthError}`);
  const sha256 = wanted.checksums?.[index];
  return {
    shard,
    length,
    objectBytes,
    sha256: sha256 === undefined ? undefined : checkSha256(sha256),
    terms,
  };
}

/** Plans the repairs of a user's own stripe. */
export async function jobsForStripe(
  directory: string,
  choice: CodeChoice,
  wanted: Wanted,
  notify: Notify,
): Promise<Jobs> {
  const { lost, signal } = wanted;
  checkWanted(choice, wanted);
  const found = await listStripeDirectory(directory, lost, notify);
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

/** Chooses the code for a stripe that the demo makes up. With `auto`, there is at most a k and an r to go by. */
export function exampleCode(choice: CodeChoice, symbolBits: number): Code {
  if (choice.code) return choice.code;
  const { k, r } = choice.shape ?? { k: 6, r: 3 };
  return loadCode(`${symbolBits === 16 ? "jerasure16" : "hdfs-rs"}-${k}-${r}`);
}
