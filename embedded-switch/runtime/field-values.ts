/** Converts between P4Runtime's byte strings and the values of match fields, action parameters and packet metadata. */
import { decodeValue, encodeValue } from "../../controlplane/p4runtime/values.js";
import type { Field } from "../compiler/layout.js";
import { refuse } from "../refuse.js";

/** A field as a controller sent it. Field IDs count from 1, in the order of declaration. */
export interface ReceivedField {
  readonly id: number | undefined;
  readonly value: Uint8Array | undefined;
}

/** Returns the value of each field. The controller must have given each exactly once, and within its width. */
export function decodeFields(fields: readonly Field[], received: readonly ReceivedField[]): bigint[] {
  if (received.length !== fields.length) {
    refuse("INVALID_ARGUMENT", `expected ${fields.length} values, not ${received.length}`);
  }
  return fields.map(({ name, bits }, index) => {
    const bytes = received.find(({ id }) => id === index + 1)?.value;
    if (!bytes?.length) refuse("INVALID_ARGUMENT", `${name} has no value`);
    const value = decodeValue(bytes);
    if (value >> BigInt(bits) !== 0n) refuse("INVALID_ARGUMENT", `the value of ${name} does not fit in ${bits} bits`);
    return value;
  });
}

/** Returns the ID and the bytes of each field, to send to a controller. */
export function encodeFields(
  fields: readonly Field[],
  values: readonly (number | bigint)[],
): { id: number; value: Uint8Array }[] {
  return fields.map((field, index) => {
    const id = index + 1;
    return { id, value: encodeValue(values[index], { ...field, id }, "") };
  });
}
