/** Repairs as people give them, on the command line or in a file, turned into the API's requests. */
import { dirname, resolve } from "node:path";
import { z } from "zod";
import { type Code, loadCode, namedCode } from "../../core/codes.js";
import { InputError, messageOf, quote } from "../../core/errors.js";
import type { Location } from "../../core/generated/netec/v1/Location.js";
import type { Matrix } from "../../core/generated/netec/v1/Matrix.js";
import type { StartRepairRequest } from "../../core/generated/netec/v1/StartRepairRequest.js";
import { checkShardIndex } from "../../core/repair-plan.js";
import { check, flag, formatVersion, integer, oneOf, optional, parsed, text } from "../../core/schema.js";
import { splitShardPath } from "../../core/shard-path.js";
import { parseBytes, parseRate } from "../../core/units.js";
import { readDocument } from "../../core/user-file.js";
import { TRANSPORTS, type TransportWord, transportName, VIAS, type ViaWord, viaName } from "../service/enums.js";
import { checkSha256 } from "../service/requests.js";

const MAX_KEYS = 100_000;
const ABSENT = "none";

/** What may be said once for a whole file of repairs. */
export interface Habits {
  readonly via?: ViaWord;
  readonly transport?: TransportWord;
  /** Bytes per second. */
  readonly maxRate?: number;
  readonly overwrite?: boolean;
  readonly requireConfirmation?: boolean;
  readonly owner?: string;
}

export interface Order extends Habits {
  readonly code: string;
  readonly lost: number;
  /** `HOST:PATH` or `none` for every shard of the stripe, in order. The lost shard's is where it is to go. */
  readonly shards: readonly string[];
  readonly length?: number;
  readonly sha256?: string;
}

function locate(place: string, shard: number): Location[] {
  if (place.toLowerCase() === ABSENT) return [];
  const [, host, path] = /^([^:\s]+):(.+)$/s.exec(place) ?? [];
  if (!host || !path) throw new InputError(`shard ${shard}: expected HOST:PATH or ${ABSENT}, not ${quote(place)}`);
  return [{ shard, host, path: splitShardPath(path).join("/") }];
}

export function matrixOf({ name, field, rows }: Code): Matrix {
  return { name, symbolBits: field.bits, rows: rows.map((row) => ({ coefficients: [...row] })) };
}

export function requestOf(order: Order, code: Code = loadCode(order.code)): StartRepairRequest {
  const { length, via = "auto", transport = "auto", maxRate, owner, requireConfirmation, overwrite, sha256 } = order;
  if (order.shards.length !== code.rows.length) {
    throw new InputError(
      `${code.name} has ${code.rows.length} shards, but ${order.shards.length} are given; ` +
        `give them all in order, with ${ABSENT} for any that is not to be read`,
    );
  }
  checkShardIndex(code, order.lost);
  const locations = order.shards.flatMap(locate);
  const lost = locations.find(({ shard }) => shard === order.lost);
  if (!lost) throw new InputError(`shard ${order.lost} is the lost one, so give the HOST:PATH where it is to go`);
  return {
    sha256: sha256 && checkSha256(sha256),
    overwrite,
    shard: {
      ...(namedCode(order.code) ? { codeName: code.name } : { matrix: matrixOf(code) }),
      lost,
      survivors: locations.filter((location) => location !== lost),
      length,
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
      code: text(String),
      lost: integer(0, 255),
      shards: z.array(z.preprocess((place) => place ?? ABSENT, text(String))).max(256),
      // Left blank, as by a script that failed to fill them in, these must not pass for left out.
      length: parsed(parseBytes).optional(),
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
export function readOrders(path: string, habits: Habits): StartRepairRequest[] {
  const { repairs } = check(fileSchema, readDocument(path, MAX_KEYS), path);
  const codes = new Map<string, Code>();
  const places = new Map<string, number>();
  return repairs.map((entry, index) => {
    try {
      const isFile = !namedCode(entry.code) && /[/.]/.test(entry.code);
      const code = codes.get(entry.code) ?? loadCode(isFile ? resolve(dirname(path), entry.code) : entry.code);
      codes.set(entry.code, code);
      const given = Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== undefined));
      const request = requestOf({ ...habits, ...(given as typeof entry) }, code);
      const place = `${request.shard?.lost?.host}:${request.shard?.lost?.path}`;
      if (places.has(place)) throw new InputError(`repairs.${places.get(place)} also writes ${place}`);
      places.set(place, index);
      return request;
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${path}: repairs.${index}: ${messageOf(error)}`) : error;
    }
  });
}
