/** Scrubs stripes through a controller, and can rebuild the shards that it finds damaged. */
import { z } from "zod";
import { type CodeChoice, loadCodeChoice } from "../coding/code-names.js";
import { checkShardIndex } from "../coding/repair-plan.js";
import { shardCountOf } from "../coding/stripe/candidates.js";
import { without } from "../coding/stripe/relations.js";
import { transportName } from "../controlplane/api/enums.js";
import type { ScrubRequest } from "../protocol/generated/netec/v1/ScrubRequest.js";
import type { ScrubResult__Output as ScrubResult } from "../protocol/generated/netec/v1/ScrubResult.js";
import type { StartRepairRequest } from "../protocol/generated/netec/v1/StartRepairRequest.js";
import { NetecError } from "../util/errors.js";
import { check, formatVersion } from "../util/schema.js";
import { readDocument } from "../util/user-file.js";
import { runBatch, whenQueueHasRoom } from "./batch.js";
import type { ControllerClient } from "./client.js";
import type { RepairReport } from "./reports.js";
import {
  codeFields,
  convertEntries,
  locationsOf,
  type NumberedLocation,
  STRIPE_KEYS,
  type StripeInput,
} from "./stripe-input.js";

const MAX_KEYS = 100_000;

/** A validated Scrub request. */
export type StripeToScrub = Omit<ScrubRequest, "shards"> & { readonly shards: NumberedLocation[] };

/** The result of scrubbing one stripe. Its keys are the commands' JSON output, so they cannot be renamed. */
export interface ScrubReport {
  /** Whether the stripe is intact, after any repairs. */
  readonly sound: boolean;
  /** The shards that were found damaged or missing, before any repairs. */
  readonly damaged: readonly number[];
  readonly code: string;
  /** What is wrong with each shard in `damaged`. */
  readonly reasons: readonly string[];
  /** False if another shard could be the damaged one instead, or a length could be wrong. */
  readonly certain: boolean;
  /** Why the scrub could not decide about some or all shards, or empty. */
  readonly undecided: string;
  readonly note: string;
  readonly repairs: readonly RepairReport[];
}

export interface ScrubOptions {
  /** Whether to rebuild the damaged and missing shards. */
  readonly repair?: boolean;
  readonly maxRate?: number;
  readonly owner?: string;
  readonly signal?: AbortSignal;
  onProgress?(bytesDone: number, bytes: number): void;
}

/** Validates one stripe, and builds its Scrub request. Pass `choice` if the code is already loaded. */
export function stripeToScrub(input: StripeInput, choice: CodeChoice = loadCodeChoice(input.code)): StripeToScrub {
  const shards = locationsOf(input, choice);
  for (const { shard } of shards) if (choice.code) checkShardIndex(choice.code, shard);
  const shardCount = Math.max(input.shards.length, shardCountOf(shards));
  return { ...codeFields(input.code, choice), shards, shardCount };
}

const fileSchema = z.strictObject({ version: formatVersion(1), stripes: z.array(z.strictObject(STRIPE_KEYS)) });

/** Reads a file of stripes and builds their requests, so the whole file is validated before any stripe is read. */
export function readStripes(path: string): StripeToScrub[] {
  const { stripes } = check(fileSchema, readDocument(path, MAX_KEYS), path);
  return convertEntries(path, "stripes", stripes, (entry, choice) => stripeToScrub(entry, choice));
}

/** Builds the report for a stripe about which nothing could be found out. */
export function undecidedReport(code: string, why: string): ScrubReport {
  return { sound: false, damaged: [], code, reasons: [], certain: true, undecided: why, note: "", repairs: [] };
}

function scrubOnce(
  client: ControllerClient,
  stripe: StripeToScrub,
  { owner, signal, onProgress }: ScrubOptions,
): Promise<ScrubResult> {
  return whenQueueHasRoom(signal, async () => {
    let found: ScrubResult | null = null;
    for await (const { bytes, bytesDone, result } of client.scrub({ ...stripe, owner }, signal)) {
      if (bytes > 0) onProgress?.(bytesDone, bytes);
      found = result;
    }
    if (found) return found;
    throw new NetecError("the controller ended the scrub with no result");
  });
}

/** Builds a repair for each damaged shard, which overwrites it and reads only undamaged shards. */
function repairsFor(stripe: StripeToScrub, found: ScrubResult, { owner, maxRate }: ScrubOptions): StartRepairRequest[] {
  const damaged = found.damaged.map(({ shard }) => shard);
  // Keep the name that the user gave, since an HDFS policy's name includes its cell size and the result's name does not.
  const codeName = stripe.codeName?.startsWith("auto") ? found.code : stripe.codeName;
  return found.damaged.map(({ shard, length, doubt }) => ({
    overwrite: true,
    // The repair reads only the other shards, so it must be told if the scrub was unsure that this is the damaged one.
    doubt,
    shard: {
      ...(stripe.matrix ? { matrix: stripe.matrix } : { codeName }),
      lost: stripe.shards.find((location) => location.shard === shard),
      survivors: without(stripe.shards, damaged),
      length,
      transport: transportName("auto"),
      maxRate,
      owner,
    },
  }));
}

/**
 * Scrubs one stripe. With `repair`, it then rebuilds the damaged shards one at a time, and scrubs again to check them.
 */
export async function scrub(
  client: ControllerClient,
  stripe: StripeToScrub,
  options: ScrubOptions,
): Promise<ScrubReport> {
  const found = await scrubOnce(client, stripe, options);
  const { sound, code, certain, undecided, note } = found;
  const damaged = found.damaged.map(({ shard }) => shard);
  const reasons = found.damaged.map(({ reason }) => reason);
  const report = { sound, damaged, code, reasons, certain, undecided, note, repairs: [] };
  if (!options.repair || damaged.length === 0 || code === "auto") return report;

  const { signal } = options;
  const { reports: repairs } = await runBatch(client, repairsFor(stripe, found, options), { parallel: 1, signal });
  signal?.throwIfAborted();
  const areDone = repairs.every(({ state }) => state === "done");
  if (!areDone) return { ...report, sound: false, repairs };
  const afterRepairs = await scrubOnce(client, stripe, { ...options, onProgress: undefined });
  return { ...report, sound: afterRepairs.sound, repairs };
}
