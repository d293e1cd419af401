/** Parses a stripe as users give it, on the command line or in a file: a code, and the location of each shard. */
import { basename, dirname, resolve } from "node:path";
import { z } from "zod";
import { type CodeChoice, loadCodeChoice, nameOfChoice, parseCodeName } from "../coding/code-names.js";
import { type Code, MAX_SHARDS } from "../coding/codes.js";
import { parseShardName } from "../coding/stripe/file-names.js";
import type { Matrix } from "../protocol/generated/netec/v1/Matrix.js";
import { splitShardPath } from "../protocol/shard-path.js";
import { InputError, messageOf, quote } from "../util/errors.js";
import { text } from "../util/schema.js";

const ABSENT = "none";

/** A stripe as the user wrote it, before it is checked. */
export interface StripeInput {
  readonly code: string;
  /** `HOST:PATH` or `none` for every shard of the stripe, in order. */
  readonly shards: readonly string[];
}

/** Where a shard is, with its index in the stripe. */
export interface NumberedLocation {
  readonly shard: number;
  readonly host: string;
  readonly path: string;
}

/** The schema of the keys that describe a stripe in a file of repairs or stripes. A blank shard counts as `none`. */
export const STRIPE_KEYS = {
  code: text(String),
  shards: z.array(z.preprocess((location) => location ?? ABSENT, text(String))).max(MAX_SHARDS),
};

/** Returns one location, or an empty list for `none`. */
function parseShardLocation(given: string, shard: number): NumberedLocation[] {
  if (given.toLowerCase() === ABSENT) return [];
  const [, host, path] = /^([^:\s]+):(.+)$/s.exec(given) ?? [];
  if (!host || !path) throw new InputError(`shard ${shard}: expected HOST:PATH or ${ABSENT}, not ${quote(given)}`);
  return [{ shard, host, path: splitShardPath(path).join("/") }];
}

/**
 * Storage systems such as HDFS put a shard's index in its file name. If the names all show different shards of one
 * stripe, this returns the locations with those indexes. Otherwise it returns undefined.
 */
function numberByNativeNames(locations: readonly NumberedLocation[]): NumberedLocation[] | undefined {
  const names = locations.flatMap(({ path }) => parseShardName(basename(path)) ?? []);
  const isOneStripe = names.every(({ isNative, stripe }) => isNative && stripe === names[0]?.stripe);
  const distinctShards = new Set(names.map(({ shard }) => shard));
  if (!isOneStripe || distinctShards.size < Math.max(1, locations.length)) return undefined;
  return locations.map((location, index) => ({ ...location, shard: names[index]?.shard ?? location.shard }));
}

/**
 * Returns the location of each shard that is given. Shards are numbered by their file names if a storage system's
 * naming shows the index, and otherwise by their order.
 */
export function locationsOf({ shards }: StripeInput, choice: CodeChoice): NumberedLocation[] {
  const locations = shards.flatMap(parseShardLocation);
  const renumbered = numberByNativeNames(locations);
  if (renumbered) return renumbered;
  const shape = choice.code ? undefined : choice.shape;
  const count = choice.code?.rows.length ?? (shape && shape.k + shape.r) ?? shards.length;
  if (shards.length === count) return locations;
  throw new InputError(
    `${choice.code?.name ?? nameOfChoice(choice)} has ${count} shards, but ${shards.length} are given; ` +
      `give them all in order, with ${ABSENT} for any that is not to be read`,
  );
}

/** Converts a code to the API's Matrix message. */
export function matrixOf({ name, field, rows }: Code): Matrix {
  return { name, symbolBits: field.bits, rows: rows.map((row) => ({ coefficients: [...row] })) };
}

/**
 * Returns the fields that identify a code in a request. The controller opens no files, so a matrix file is sent as its
 * contents.
 */
export function codeFields(text: string, choice: CodeChoice): { codeName: string } | { matrix: Matrix } {
  return choice.code && !parseCodeName(text) ? { matrix: matrixOf(choice.code) } : { codeName: nameOfChoice(choice) };
}

/**
 * Calls `convert` on each entry of a file, with the entry's code loaded. An InputError gets the file's path and the
 * entry's key in front of it. A matrix file is found relative to the file at `path`.
 */
export function convertEntries<Entry extends StripeInput, Result>(
  path: string,
  key: string,
  entries: readonly Entry[],
  convert: (entry: Entry, choice: CodeChoice, index: number) => Result,
): Result[] {
  const choices = new Map<string, CodeChoice>();
  return entries.map((entry, index) => {
    try {
      const { code } = entry;
      const isFile = !parseCodeName(code) && /[/.]/.test(code);
      const choice = choices.get(code) ?? loadCodeChoice(isFile ? resolve(dirname(path), code) : code);
      choices.set(code, choice);
      return convert(entry, choice, index);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${path}: ${key}.${index}: ${messageOf(error)}`) : error;
    }
  });
}
