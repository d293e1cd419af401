import { nameOfChoice } from "../../coding/code-names.js";
import { MAX_SHARDS } from "../../coding/codes.js";
import { shardCountOf } from "../../coding/stripe/candidates.js";
import type { ScrubRequest__Output as ScrubMessage } from "../../protocol/generated/netec/v1/ScrubRequest.js";
import type { ScrubResult } from "../../protocol/generated/netec/v1/ScrubResult.js";
import type { ScrubUpdate } from "../../protocol/generated/netec/v1/ScrubUpdate.js";
import { InputError } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { Fabric } from "../fabric/fabric.js";
import type { RepairContext } from "../repair/request.js";
import { type ScrubRequest, scrubStripe } from "../repair/scrub/scrub.js";
import { checkLocations, codeChoiceOf, formatLocation } from "./requests.js";

export const MAX_SCRUBS = 192;
const PROGRESS_MS = 100;

/** Validates a Scrub call. */
export function checkScrub(fabric: Fabric, request: ScrubMessage): ScrubRequest {
  const codeChoice = codeChoiceOf(request);
  const shards = checkLocations(fabric, codeChoice, request.shards);
  if (shards.length === 0) throw new InputError("the request lists no shard");
  const minShards = shardCountOf(shards);
  const shardCount = request.shardCount || minShards;
  if (shardCount < minShards || shardCount > MAX_SHARDS)
    throw new InputError(`for these shards, shard_count is ${minShards} to ${MAX_SHARDS}, not ${shardCount}`);
  return { codeChoice, shards, shardCount };
}

export function outcomeOf({ sound, damaged = [] }: ScrubResult): "sound" | "damaged" | "undecided" {
  if (sound) return "sound";
  return damaged.length > 0 ? "damaged" : "undecided";
}

/** Runs a scrub, and sends the caller its progress and then its result. */
export async function serveScrub(
  context: RepairContext,
  request: ScrubRequest,
  log: Log,
  signal: AbortSignal,
  send: (update: ScrubUpdate) => void,
): Promise<ScrubResult> {
  let reportAt = performance.now() + PROGRESS_MS;
  let bytes = 0;
  const result = await scrubStripe(context, request, signal, (bytesDone, total) => {
    bytes = total;
    if (performance.now() < reportAt) return;
    reportAt = performance.now() + PROGRESS_MS;
    send({ bytes, bytesDone });
  });
  const entry = { ...result, asked: nameOfChoice(request.codeChoice), shards: request.shards.map(formatLocation) };
  log[result.sound ? "debug" : "warn"](entry, `stripe ${outcomeOf(result)}`);
  send({ bytes, bytesDone: bytes, result });
  return result;
}
