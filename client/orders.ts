/** Repairs as people give them, on the command line or in a file, turned into the API's requests. */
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
import { codeFields, convertEntries, locationsOf, STRIPE_KEYS, type StripeOrder } from "./stripe-order.js";

const MAX_KEYS = 100_000;

/** What may be said once for a whole file of repairs. */
export interface OrderDefaults {
  readonly via?: ViaWord;
  readonly transport?: TransportWord;
  /** Bytes per second. */
  readonly maxRate?: number;
  readonly overwrite?: boolean;
  readonly requireConfirmation?: boolean;
  readonly owner?: string;
}

/** Among the `shards`, the lost one's place is where it is to go. */
export interface Order extends OrderDefaults, StripeOrder {
  readonly lost: number;
  readonly length?: number;
  readonly objectSize?: number;
  readonly sha256?: string;
}

export function requestOf(order: Order, choice: CodeChoice = loadCodeChoice(order.code)): StartRepairRequest {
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
  } = order;
  const locations = locationsOf(order, choice);
  if (choice.code) checkShardIndex(choice.code, order.lost);
  if (objectSize !== undefined) {
    if (length !== undefined) throw new InputError("give the length or the object's size, not both");
    lengthInObject(choice, objectSize, order.lost);
  }
  const lost = locations.find(({ shard }) => shard === order.lost);
  if (!lost) throw new InputError(`shard ${order.lost} is the lost one, so give the HOST:PATH where it is to go`);
  return {
    sha256: sha256 && checkSha256(sha256),
    overwrite,
    shard: {
      ...codeFields(order.code, choice),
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
      // Left blank, as by a script that failed to fill them in, these must not pass for left out.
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

/** The whole file is checked before any repair starts. A matrix file is found relative to it. */
export function readOrders(path: string, defaults: OrderDefaults): StartRepairRequest[] {
  const { repairs } = check(fileSchema, readDocument(path, MAX_KEYS), path);
  const places = new Map<string, number>();
  return convertEntries(path, "repairs", repairs, (entry, choice, index) => {
    const given = Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== undefined));
    const request = requestOf({ ...defaults, ...(given as typeof entry) }, choice);
    const place = `${request.shard?.lost?.host}:${request.shard?.lost?.path}`;
    if (places.has(place)) throw new InputError(`repairs.${places.get(place)} also writes ${place}`);
    places.set(place, index);
    return request;
  });
}
