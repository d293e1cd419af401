/** Scrubs stripes through a controller, and rebuilds what it finds. */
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
  type StripeOrder,
} from "./stripe-order.js";

const MAX_KEYS = 100_000;

export type StripeToScrub = Omit<ScrubRequest, "shards"> & { readonly shards: NumberedLocation[] };

/** The keys here are the commands' JSON. */
export interface ScrubReport {
  /** After any repairs. */
  readonly sound: boolean;
  /** What was found before them. */
  readonly damaged: readonly number[];
  readonly code: string;
  /** One for each damaged shard. */
  readonly reasons: readonly string[];
  readonly certain: boolean;
  readonly undecided: string;
  readonly note: string;
  readonly repairs: readonly RepairReport[];
}

export interface ScrubOptions {
  readonly repair?: boolean;
  readonly maxRate?: number;
  readonly owner?: string;
  readonly signal?: AbortSignal;
  onProgress?(bytesDone: number, bytes: number): void;
}

export function stripeToScrub(order: StripeOrder, choice: CodeChoice = loadCodeChoice(order.code)): StripeToScrub {
  const shards = locationsOf(order, choice);
  for (const { shard } of shards) if (choice.code) checkShardIndex(choice.code, shard);
  return { ...codeFields(order.code, choice), shards, shardCount: Math.max(order.shards.length, shardCountOf(shards)) };
}

const fileSchema = z.strictObject({ version: formatVersion(1), stripes: z.array(z.strictObject(STRIPE_KEYS)) });

/** The whole file is checked before any stripe is read. */
export function readStripes(path: string): StripeToScrub[] {
  const { stripes } = check(fileSchema, readDocument(path, MAX_KEYS), path);
  return convertEntries(path, "stripes", stripes, (entry, choice) => stripeToScrub(entry, choice));
}

/** A stripe about which nothing could be found out. */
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

function repairsFor(stripe: StripeToScrub, found: ScrubResult, { owner, maxRate }: ScrubOptions): StartRepairRequest[] {
  const damaged = found.damaged.map(({ shard }) => shard);
  // A policy's own name has its cell size, which the result's does not.
  const codeName = stripe.codeName?.startsWith("auto") ? found.code : stripe.codeName;
  return found.damaged.map(({ shard, length, doubt }) => ({
    overwrite: true,
    // The repair sees only the other shards, and so cannot know of any doubt that this one is at fault.
    doubt,
    shard: {
      ...(stripe.matrix ? { matrix: stripe.matrix } : { codeName }),
      lost: stripe.shards.find((place) => place.shard === shard),
      survivors: without(stripe.shards, damaged),
      length,
      transport: transportName("auto"),
      maxRate,
      owner,
    },
  }));
}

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
  const isSoundNow = areDone && (await scrubOnce(client, stripe, { ...options, onProgress: undefined })).sound;
  return { ...report, sound: isSoundNow, repairs };
}
