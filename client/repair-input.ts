/** Turns repairs as users give them, on the command line or in a file, into the API's requests. */
import { z } from "zod";
import { type CodeChoice, loadCodeChoice } from "../coding/code-names.js";
import { checkShardIndex } from "../coding/repair-plan.js";
import { lengthInObject } from "../coding/stripe/lengths.js";
import {
  TRANSPORTS,
  type TransportWord,
  transportName,
  VIAS,
  type ViaWord,
  viaName,
} from "../controlplane/api/enums.js";
import { checkSha256 } from "../controlplane/api/requests.js";
import type { StartRepairRequest } from "../protocol/generated/netec/v1/StartRepairRequest.js";
import { InputError } from "../util/errors.js";
import { check, flag, formatVersion, integer, oneOf, optional, parsed, text } from "../util/schema.js";
import { parseBytes, parseRate } from "../util/units.js";
import { readDocument } from "../util/user-file.js";
import { codeFields, convertEntries, locationsOf, STRIPE_KEYS, type StripeInput } from "./stripe-input.js";

const MAX_KEYS = 100_000;

/** The settings that can be given once for a whole file of repairs. An entry of the file may override them. */
export interface RepairDefaults {
  readonly via?: ViaWord;
  readonly transport?: TransportWord;
  /** The limit on each link, in bytes per second. */
  readonly maxRate?: number;
  readonly overwrite?: boolean;
  readonly requireConfirmation?: boolean;
  readonly owner?: string;
}

/** One repair as the user wrote it. The lost shard's entry in `shards` is where the rebuilt shard is written. */
export interface RepairInput extends RepairDefaults, StripeInput {
  readonly lost: number;
  readonly length?: number;
  readonly objectSize?: number;
  readonly sha256?: string;
}

/** Validates one repair, and builds its StartRepair request. Pass `choice` if the code is already loaded. */
export function buildRepairRequest(
  input: RepairInput,
  choice: CodeChoice = loadCodeChoice(input.code),
): StartRepairRequest {
  const {
    length,
    objectSize,
    via = "auto",
    transport = "auto",
    maxRate,
    owner,
    requireConfirmation,
    overwrite,
    sha256,
  } = input;
  const locations = locationsOf(input, choice);
  if (choice.code) checkShardIndex(choice.code, input.lost);
  if (objectSize !== undefined) {
    if (length !== undefined) throw new InputError("give the length or the object's size, not both");
    // This is called only to refuse a size or code that cannot work. The controller computes the length itself.
    lengthInObject(choice, objectSize, input.lost);
  }
  const lost = locations.find(({ shard }) => shard === input.lost);
  if (!lost) throw new InputError(`shard ${input.lost} is the lost one, so give the HOST:PATH to write it to`);
  return {
    sha256: sha256 && checkSha256(sha256),
    overwrite,
    shard: {
      ...codeFields(input.code, choice),
      lost,
      survivors: locations.filter((location) => location !== lost),
      length,
      objectSize,
      via: viaName(via),
      transport: transportName(transport),
      maxRate,
      owner,
      requireConfirmation,
    },
  };
}

const fileSchema = z.strictObject({
  version: formatVersion(1),
  repairs: z.array(
    z.strictObject({
      ...STRIPE_KEYS,
      lost: integer(0, 255),
      // These three may be left out but not left blank, since a blank may come from a script that failed to fill it in.
      length: parsed(parseBytes).optional(),
      objectSize: parsed(parseBytes).optional(),
      sha256: text(checkSha256).optional(),
      via: optional(oneOf(VIAS)),
      transport: optional(oneOf(TRANSPORTS)),
      maxRate: optional(parsed(parseRate)),
      overwrite: optional(flag),
      requireConfirmation: optional(flag),
    }),
  ),
});

/**
 * Reads a file of repairs and builds their requests, so the whole file is validated before any repair starts. A matrix
 * file is found relative to it.
 */
export function readRepairFile(path: string, defaults: RepairDefaults): StartRepairRequest[] {
  const { repairs } = check(fileSchema, readDocument(path, MAX_KEYS), path);
  const indexByDestination = new Map<string, number>();
  return convertEntries(path, "repairs", repairs, (entry, choice, index) => {
    const given = Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== undefined));
    const request = buildRepairRequest({ ...defaults, ...(given as typeof entry) }, choice);
    const destination = `${request.shard?.lost?.host}:${request.shard?.lost?.path}`;
    const earlierIndex = indexByDestination.get(destination);
    if (earlierIndex !== undefined) throw new InputError(`repairs.${earlierIndex} also writes ${destination}`);
    indexByDestination.set(destination, index);
    return request;
  });
}
