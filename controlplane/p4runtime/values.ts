import { InputError, quote } from "../../util/errors.js";
import type { FieldInfo } from "./p4info.js";

/** An unsigned integer. Past 2^53 it must be a bigint; values that are read back always are. */
export type Value = number | bigint;

/** Most values are a byte, and a bulk write would otherwise allocate each anew. */
const SINGLE_BYTES = Array.from({ length: 256 }, (_, byte) => Uint8Array.of(byte));

/** The shortest big-endian string for the value, which is P4Runtime's canonical form. */
export function encodeValue(value: unknown, field: FieldInfo, owner: string): Uint8Array {
  if (typeof value === "number" && Number.isSafeInteger(value) && value >= 0 && value < 2 ** field.bits) {
    if (value < 256) return SINGLE_BYTES[value] as Uint8Array;
    let length = 2;
    while (value >= 256 ** length) length++;
    const bytes = new Uint8Array(length);
    for (let i = length - 1, rest = value; i >= 0; i--, rest = Math.floor(rest / 256)) bytes[i] = rest % 256;
    return bytes;
  }
  if (typeof value === "bigint" && value >= 0n && value >> BigInt(field.bits) === 0n) {
    const hex = value.toString(16);
    return Uint8Array.from(Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex"));
  }
  if (value === undefined) throw new InputError(`${owner}: ${field.name} is missing`);
  const hint = typeof value === "number" && value > Number.MAX_SAFE_INTEGER ? "; use a bigint past 2^53" : "";
  throw new InputError(
    `${owner}: ${field.name} takes an unsigned ${field.bits}-bit integer, not ${quote(value)}${hint}`,
  );
}

export function decodeValue(bytes: Uint8Array | undefined): bigint {
  return (bytes ?? new Uint8Array()).reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

export function refuseUnknown(values: object, fields: readonly FieldInfo[], owner: string): void {
  for (const name in values) {
    if (!fields.some((field) => field.name === name)) {
      const known = fields.map((field) => field.name).join(", ") || "none";
      throw new InputError(`${owner} has no field ${quote(name)}; it has: ${known}`);
    }
  }
}

/** The named values among `pairs` of field ID and bytes. */
export function decodeFields(
  fields: readonly FieldInfo[],
  pairs: readonly (readonly [number | undefined, Uint8Array | undefined])[],
): Record<string, bigint> {
  const values = new Map(pairs);
  return Object.fromEntries(fields.map((field) => [field.name, decodeValue(values.get(field.id))]));
}
