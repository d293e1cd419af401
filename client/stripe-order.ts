/** A stripe as people give it, on the command line or in a file: a code, and the place of each shard. */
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

export interface StripeOrder {
  readonly code: string;
  /** `HOST:PATH` or `none` for every shard of the stripe, in order. */
  readonly shards: readonly string[];
}

export interface NumberedLocation {
  readonly shard: number;
  readonly host: string;
  readonly path: string;
}

/** The keys of a stripe in a file. */
export const STRIPE_KEYS = {
  code: text(String),
  shards: z.array(z.preprocess((place) => place ?? ABSENT, text(String))).max(MAX_SHARDS),
};

function locate(place: string, shard: number): NumberedLocation[] {
  if (place.toLowerCase() === ABSENT) return [];
  const [, host, path] = /^([^:\s]+):(.+)$/s.exec(place) ?? [];
  if (!host || !path) throw new InputError(`shard ${shard}: expected HOST:PATH or ${ABSENT}, not ${quote(place)}`);
  return [{ shard, host, path: splitShardPath(path).join("/") }];
}

/** If a store has named all the files as different shards of one stripe, the places with the numbers that it gave them. */
function byNativeNames(places: readonly NumberedLocation[]): NumberedLocation[] | undefined {
  const names = places.flatMap(({ path }) => parseShardName(basename(path)) ?? []);
  const isOneStripe = names.every(({ isNative, stripe }) => isNative && stripe === names[0]?.stripe);
  if (!isOneStripe || new Set(names.map(({ shard }) => shard)).size < Math.max(1, places.length)) return undefined;
  return places.map((place, index) => ({ ...place, shard: names[index]?.shard ?? place.shard }));
}

/** Shards are numbered by their files' native names, or else by their order. */
export function locationsOf({ shards }: StripeOrder, choice: CodeChoice): NumberedLocation[] {
  const places = shards.flatMap(locate);
  const native = byNativeNames(places);
  if (native) return native;
  const shape = choice.code ? undefined : choice.shape;
  const count = choice.code?.rows.length ?? (shape && shape.k + shape.r) ?? shards.length;
  if (shards.length === count) return places;
  throw new InputError(
    `${choice.code?.name ?? nameOfChoice(choice)} has ${count} shards, but ${shards.length} are given; ` +
      `give them all in order, with ${ABSENT} for any that is not to be read`,
  );
}

export function matrixOf({ name, field, rows }: Code): Matrix {
  return { name, symbolBits: field.bits, rows: rows.map((row) => ({ coefficients: [...row] })) };
}

/** How a request names its code. The controller opens no files, so a matrix file goes as its contents. */
export function codeFields(text: string, choice: CodeChoice): { codeName: string } | { matrix: Matrix } {
  return choice.code && !parseCodeName(text) ? { matrix: matrixOf(choice.code) } : { codeName: nameOfChoice(choice) };
}

/** Converts each entry of a file, and puts its key in front of any refusal. A matrix file is found relative to the file. */
export function convertEntries<Entry extends StripeOrder, Result>(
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
