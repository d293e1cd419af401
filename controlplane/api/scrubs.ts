import { nameOfChoice } from "../../coding/code-names.js";
import { MAX_SHARDS } from "../../coding/codes.js";
import { shardCountOf } from "../../coding/stripe/candidates.js";
import type { ScrubRequest__Output as ScrubRequest } from "../../protocol/generated/netec/v1/ScrubRequest.js";
import type { ScrubResult } from "../../protocol/generated/netec/v1/ScrubResult.js";
import type { ScrubUpdate } from "../../protocol/generated/netec/v1/ScrubUpdate.js";
import { InputError } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { Fabric } from "../fabric/fabric.js";
import type { RepairContext } from "../repair/job.js";
import { type ScrubOrder, scrubStripe } from "../repair/scrub/scrub.js";
import { checkLocations, codeChoiceOf, locationOf } from "./requests.js";

export const MAX_SCRUBS = 192;
const PROGRESS_MS = 100;

export function checkScrub(fabric: Fabric, request: ScrubRequest): ScrubOrder {
  const codeChoice = codeChoiceOf(request);
  const shards = checkLocations(fabric, codeChoice, request.shards);
  if (shards.length === 0) throw new InputError("the request lists no shard");
  const least = shardCountOf(shards);
  const shardCount = request.shardCount || least;
  if (shardCount < least || shardCount > MAX_SHARDS)
    throw new InputError(`for these shards, shard_count is ${least} to ${MAX_SHARDS}, not ${shardCount}`);
  return { codeChoice, shards, shardCount };
}

export function outcomeOf({ sound, damaged = [] }: ScrubResult): "sound" | "damaged" | "undecided" {
  if (sound) return "sound";
  return damaged.length > 0 ? "damaged" : "undecided";
}

export async function serveScrub(
  context: RepairContext,
  order: ScrubOrder,
  log: Log,
  signal: AbortSignal,
  tell: (update: ScrubUpdate) => void,
): Promise<ScrubResult> {
  let reportAt = performance.now() + PROGRESS_MS;
  let bytes = 0;
  const result = await scrubStripe(context, order, signal, (bytesDone, total) => {
    bytes = total;
    if (performance.now() < reportAt) return;
    reportAt = performance.now() + PROGRESS_MS;
    tell({ bytes, bytesDone });
  });
  const entry = { ...result, asked: nameOfChoice(order.codeChoice), shards: order.shards.map(locationOf) };
  log[result.sound ? "debug" : "warn"](entry, `stripe ${outcomeOf(result)}`);
  tell({ bytes, bytesDone: bytes, result });
  return result;
}
