/**
 * Validates the fields of API requests. Each check returns the value in the form that the controller uses, or throws an
 * `InputError`.
 */

import { type CodeChoice, codeChoiceByName } from "../../coding/code-names.js";
import { codeFromMatrix, MAX_SHARDS } from "../../coding/codes.js";
import type { SymbolBits } from "../../coding/galois.js";
import { checkShardIndex } from "../../coding/repair-plan.js";
import { lengthInObject } from "../../coding/stripe/lengths.js";
import type { Location__Output as LocationMessage } from "../../protocol/generated/netec/v1/Location.js";
import type { LostShard__Output as LostShardMessage } from "../../protocol/generated/netec/v1/LostShard.js";
import { splitShardPath } from "../../protocol/shard-path.js";
import { at } from "../../util/arrays.js";
import { InputError, quote } from "../../util/errors.js";
import { didYouMean } from "../../util/schema.js";
import { MIN_RATE } from "../../util/units.js";
import type { Fabric } from "../fabric/fabric.js";
import type { Location, LostShard } from "../repair/request.js";
import { transportOf, viaOf } from "./enums.js";

const MAX_OWNER_CHARACTERS = 64;
const MAX_WHY_UNCONFIRMED_CHARACTERS = 4096;

/** Formats a location as `HOST:PATH`. */
export const formatLocation = ({ host, path }: Location): string => `${host.name}:${path}`;

/** Checks that a 64-bit field fits exactly in a JavaScript number. */
export function checkCount<Count extends number | undefined>(count: Count, what: string): Count {
  if (count === undefined || Number.isSafeInteger(count)) return count;
  throw new InputError(`${what} is more than 2^53 - 1`);
}

/** Checks a SHA-256 in hex, and returns it in lower case. */
export function checkSha256(text: string): string {
  if (/^[\da-f]{64}$/i.test(text)) return text.toLowerCase();
  throw new InputError(`a SHA-256 is 64 hex digits, but got ${quote(text)}`);
}

/** Checks a TCP or UDP port. `what` names the field in the error. */
export function checkPort(port: number, what: string): number {
  if (port >= 1 && port <= 0xffff) return port;
  throw new InputError(`${what} is from 1 to 65535, not ${port}`);
}

/** Checks a rate limit in bytes per second. A rate of 0 means no limit, and gives undefined. */
export function checkMaxRate(rate: number): number | undefined {
  if (rate === 0) return undefined;
  if (rate >= MIN_RATE && Number.isFinite(rate)) return rate;
  throw new InputError(`the maximum rate must be ${MIN_RATE} bytes per second or more, not ${rate}`);
}

/** Checks the caller's own reason why a repair cannot count as confirmed. An empty one gives undefined. */
export function checkWhyUnconfirmed(reason: string): string | undefined {
  if (reason.length <= MAX_WHY_UNCONFIRMED_CHARACTERS) return reason || undefined;
  throw new InputError(`the field "doubt" has at most ${MAX_WHY_UNCONFIRMED_CHARACTERS} characters`);
}

/** Checks the name under which a job counts against a quota. */
export function checkOwner(owner: string): string {
  if (owner.length <= MAX_OWNER_CHARACTERS) return owner;
  throw new InputError(`an owner has at most ${MAX_OWNER_CHARACTERS} characters`);
}

/** Checks the route and the transport that a request asks for. */
export function checkRoute(message: Pick<LostShardMessage, "via" | "transport">): Pick<LostShard, "via" | "transport"> {
  const via = viaOf(message.via);
  if (!via) throw new InputError(`unknown via ${quote(message.via)}`);
  const transport = transportOf(message.transport);
  if (!transport) throw new InputError(`unknown transport ${quote(message.transport)}`);
  return { via, transport };
}

/** Returns the code that a request names or gives as a matrix. It never opens a file. */
export function codeChoiceOf({ codeName, matrix }: Pick<LostShardMessage, "codeName" | "matrix">): CodeChoice {
  if (codeName) return codeChoiceByName(codeName);
  if (!matrix) throw new InputError("give code_name or matrix");
  const generator = matrix.rows.map(({ coefficients }) => coefficients);
  const name = matrix.name.slice(-100) || "the matrix";
  return { code: codeFromMatrix({ symbolBits: matrix.symbolBits as SymbolBits, generator }, name) };
}

/**
 * Checks the locations of a stripe's shards: no shard or file is given twice, and every host has an agent. With
 * `firstHasNoPath`, the first location is only a host.
 */
export function checkLocations(
  fabric: Fabric,
  { code }: CodeChoice,
  messages: readonly LocationMessage[],
  firstHasNoPath: boolean = false,
): Location[] {
  const shards = new Set<number>();
  const shardAt = new Map<string, number>();
  return messages.map(({ shard, host: name, path }, index) => {
    if (code) checkShardIndex(code, shard);
    else if (shard >= MAX_SHARDS)
      throw new InputError(`a stripe has at most ${MAX_SHARDS} shards, so there is no shard ${shard}`);
    if (shards.has(shard)) throw new InputError(`shard ${shard} is given twice`);
    shards.add(shard);
    const host = fabric.hosts.get(name);
    if (!host)
      throw new InputError(
        `shard ${shard}: the fabric has no host ${quote(name)}${didYouMean(name, [...fabric.hosts.keys()])}`,
      );
    if (!host.agent) throw new InputError(`shard ${shard}: ${name} has no agent`);
    if (index === 0 && firstHasNoPath) return { shard, host, path: "" };
    const location = { shard, host, path: splitShardPath(path).join("/") };
    const other = shardAt.get(formatLocation(location));
    if (other !== undefined)
      throw new InputError(`shards ${other} and ${shard} are both at ${formatLocation(location)}`);
    shardAt.set(formatLocation(location), shard);
    return location;
  });
}

/**
 * Checks the part that repairs and degraded reads share. `isStored` is false for a degraded read, which stores nothing,
 * so its lost shard needs no path.
 */
export function checkLostShard(fabric: Fabric, message: LostShardMessage | null, isStored: boolean): LostShard {
  if (!message?.lost) throw new InputError("the request does not say which shard is lost");
  const codeChoice = codeChoiceOf(message);
  const owner = checkOwner(message.owner);
  const { via, transport } = checkRoute(message);
  const locations = checkLocations(fabric, codeChoice, [message.lost, ...message.survivors], !isStored);
  if (locations.length === 1) throw new InputError("the request lists no survivor");
  const lost = at(locations, 0);
  const length = checkCount(message.length, "the length");
  const objectBytes = checkCount(message.objectSize, "the object's size");
  if (length !== undefined && objectBytes !== undefined)
    throw new InputError("give the length or the object's size, not both");
  return {
    codeChoice,
    lost,
    survivors: locations.slice(1),
    length: objectBytes === undefined ? length : lengthInObject(codeChoice, objectBytes, lost.shard),
    objectBytes,
    via,
    transport,
    maxRate: checkMaxRate(message.maxRate),
    requireConfirmation: message.requireConfirmation,
    owner,
  };
}
