/** Converts between integers and the byte strings in which P4Runtime carries match fields, parameters and metadata. */
import { InputError, quote } from "../../util/errors.js";
import { listChoices } from "../../util/suggestions.js";
import { describeValue } from "./checks.js";
import type { FieldInfo } from "./p4info.js";

/** An unsigned integer. Past 2^53 it must be a bigint; values that are read back always are. */
export type Value = number | bigint;

/** Most values fit in one byte. Sharing these saves a bulk write an allocation per value. */
const SINGLE_BYTES = Array.from({ length: 256 }, (_, byte) => Uint8Array.of(byte));
/** The least number that is too large for each width. Any safe integer fits the widths beyond these. */
const LIMITS = Array.from({ length: 53 }, (_, bits) => 2 ** bits);

/**
 * Checks that a value fits its field, and returns its big-endian form. `owner` names the table, action or header in an
 * error message.
 */
export function encodeValue(value: unknown, field: FieldInfo, owner: string): Uint8Array {
  const shortest = encodeShortest(value, field, owner);
  if (!field.isPadded) return shortest;
  const padded = new Uint8Array(Math.ceil(field.bits / 8));
  // Zero fits a field that has no width, and is still one byte long.
  if (padded.length <= shortest.length) return shortest;
  padded.set(shortest, padded.length - shortest.length);
  return padded;
}

/** The shortest form is P4Runtime's canonical one. */
function encodeShortest(value: unknown, field: FieldInfo, owner: string): Uint8Array {
  if (
    typeof value === "number" &&
    Number.isSafeInteger(value) &&
    value >= 0 &&
    value < (LIMITS[field.bits] ?? Infinity)
  ) {
    if (value < 256) return SINGLE_BYTES[value] as Uint8Array;
    let length = 2;
    for (let limit = 65_536; value >= limit; limit *= 256) length++;
    const bytes = new Uint8Array(length);
    for (let i = length - 1, rest = value; i >= 0; i--, rest = Math.floor(rest / 256)) bytes[i] = rest % 256;
    return bytes;
  }
  if (typeof value === "bigint" && value >= 0n && value >> BigInt(field.bits) === 0n) {
    const hex = value.toString(16);
    return Uint8Array.from(Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex"));
  }
  if (value === undefined) throw new InputError(`${owner}: ${field.name} is missing`);
  if (field.bits === 0) {
    throw new InputError(
      `${owner}: ${field.name} has no width; this client lacks types that are translated to strings`,
    );
  }
  const hint = typeof value === "number" && value > Number.MAX_SAFE_INTEGER ? "; use a bigint past 2^53" : "";
  throw new InputError(
    `${owner}: ${field.name} takes an unsigned ${field.bits}-bit integer, not ${describeValue(value)}${hint}`,
  );
}

/** Reads a big-endian integer of any length. Missing bytes mean 0. */
export function decodeValue(bytes: Uint8Array | undefined): bigint {
  return (bytes ?? new Uint8Array()).reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

/** Throws if `values` has a name that is not one of `fields`, so that a misspelt name is never silently ignored. */
export function rejectUnknownFields(values: object, fields: readonly FieldInfo[], owner: string): void {
  for (const name in values) {
    if (!fields.some((field) => field.name === name)) {
      const known = listChoices(
        name,
        fields.map((field) => field.name),
      );
      throw new InputError(`${owner} has no field ${quote(name)}; it has: ${known}`);
    }
  }
}

/** Throws if a member of `values` is undefined, which is nearly always a mistake in how the caller computed it. */
export function rejectUndefinedFields(values: Readonly<Record<string, unknown>>, owner: string): void {
  for (const name in values) {
    if (values[name] === undefined) throw new InputError(`${owner}: ${name} is missing (its value is undefined)`);
  }
}

/** Turns pairs of a field ID and its bytes into values by name. A field with no pair is 0. */
export function decodeFields(
  fields: readonly FieldInfo[],
  pairs: readonly (readonly [number | undefined, Uint8Array | undefined])[],
): Record<string, bigint> {
  const values = new Map(pairs);
  return Object.fromEntries(fields.map((field) => [field.name, decodeValue(values.get(field.id))]));
}
