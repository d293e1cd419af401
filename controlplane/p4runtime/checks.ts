/** Checks the objects and numbers that callers give, so that a mistake never changes what is written. */
import { inspect } from "node:util";
import { InputError, quote } from "../../util/errors.js";

export const MAX_INT32 = 2 ** 31 - 1;
export const MAX_UINT32 = 2 ** 32 - 1;

/** Formats a caller's value for an error message. Unlike `quote`, it can show an object that holds a bigint. */
export function describeValue(value: unknown): string {
  if (typeof value === "string" || typeof value === "bigint") return quote(value);
  return inspect(value, { depth: 0, compact: true, breakLength: Infinity, maxArrayLength: 4 });
}

/** Throws unless `value` is an ordinary object. An array, a Map or a promise would pass for an empty one. */
export function checkObject(value: unknown, what: string): asserts value is object {
  // The first test is only a short cut for object literals, which a bulk write has several of per entry.
  if (value?.constructor === Object || Object.prototype.toString.call(value) === "[object Object]") return;
  throw new InputError(`${what} must be an object, not ${describeValue(value)}`);
}

/** Throws unless `value` is an array. */
export function checkArray(value: unknown, what: string): void {
  if (!Array.isArray(value)) throw new InputError(`${what} must be an array, not ${describeValue(value)}`);
}

/** Throws unless `value` is an object whose members are all `known`, so that a misspelt one is never ignored. */
export function checkMembers(value: unknown, known: readonly string[], what: string): void {
  checkObject(value, what);
  for (const name in value) {
    if (!known.includes(name)) {
      throw new InputError(`${what} has no member ${quote(name)}; it takes: ${known.join(", ")}`);
    }
  }
}

/** Returns `value` if it is a whole number from `min` to `max`, and otherwise throws. */
export function checkInteger(value: number, min: number, max: number, what: string): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const given = typeof value === "bigint" ? "a bigint" : describeValue(value);
  throw new InputError(`${what} must be a whole number from ${min} to ${max}, not ${given}`);
}
