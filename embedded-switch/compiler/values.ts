/** How the generated JavaScript represents values of each P4 type. */
import { fail, type Token } from "./lexer.js";
import type { AggregateType, Scope, Type, Value } from "./scope.js";

export const BOOL: Type = { kind: "bool" };
export const bitType = (bits: number): Type => ({ kind: "bit", bits });
/** Whether a bit string is held as a bigint. Narrower ones are numbers, which are much faster. */
export const isWide = (bits: number): boolean => bits > 32;
export const isAggregate = (type: Type): type is AggregateType => type.kind === "header" || type.kind === "struct";

/** The JavaScript property for a field. The prefix keeps it apart from `valid`, and from what objects inherit. */
export const property = (field: string): string => `$${field}`;

/** Returns a type's name as P4 writes it. Two types are the same if their names are. */
export function describeType(type: Type): string {
  if (type.kind === "bit") return `bit<${type.bits}>`;
  return isAggregate(type) ? type.name : type.kind;
}

/** Returns the width of a type that must be a bit string. */
export function widthOf(type: Type, at: Token): number {
  return type.kind === "bit" ? type.bits : fail(at, `expected a bit string, not ${describeType(type)}`);
}

/** The JavaScript literal for a bit string of the given width. */
export const literal = (bits: number, value: bigint): string => `0x${value.toString(16)}${isWide(bits) ? "n" : ""}`;
/** The number whose lowest `bits` bits are ones. */
export const mask = (bits: number): bigint => (1n << BigInt(bits)) - 1n;

/** Makes a compile-time constant. A bit string wraps to its width, so -1 gives all ones. */
export function constantOf(type: Type, value: bigint): Value {
  if (type.kind === "bool") return { type, constant: value, code: String(value !== 0n) };
  if (type.kind !== "bit") return { type, constant: value, code: String(value) };
  const constant = BigInt.asUintN(type.bits, value);
  return { type, constant, code: literal(type.bits, constant) };
}

/** Checks that a value has the given type, and returns it. A number with no width is converted to that type. */
export function coerce(type: Type, value: Value, at: Token): Value {
  if (value.type.kind === "int" && type.kind === "bit") return constantOf(type, value.constant as bigint);
  return describeType(type) === describeType(value.type)
    ? value
    : fail(at, `expected ${describeType(type)}, not ${describeType(value.type)}`);
}

/** Returns the code that truncates the result of `code` to a width. */
export function wrap(bits: number, code: string): string {
  return bits === 32 ? `((${code}) >>> 0)` : `((${code}) & ${literal(bits, mask(bits))})`;
}

/** Casts a bit string to another width, and converts between number and bigint where needed. */
export function resize(value: Value, bits: number, at: Token): Value {
  const from = widthOf(value.type, at);
  const type = bitType(bits);
  if (value.constant !== undefined) return constantOf(type, value.constant);
  if (isWide(from) && !isWide(bits)) return { type, code: `Number(${value.code} & ${mask(bits)}n)` };
  if (isWide(bits) && !isWide(from)) return { type, code: `BigInt(${value.code})` };
  return { type, code: bits < from ? wrap(bits, value.code) : value.code };
}

/** Returns the code for a type's zero value, in which every header is invalid. */
export function initialValue(type: Type): string {
  return isAggregate(type) ? `${type.code}.make()` : constantOf(type, 0n).code;
}

/** Returns the statement `target = source`. A header or struct is copied in place, so that references to it stay valid. */
export function assignment(type: Type, target: string, source: string): string {
  return isAggregate(type) ? `${type.code}.assign(${target}, ${source});` : `${target} = ${source};`;
}

/** Makes a writable value of a JavaScript variable or property. */
export function writable(type: Type, code: string): Value {
  return { type, code, store: (source) => assignment(type, code, source) };
}

/** Defines the JavaScript variable for a P4 variable or parameter. */
export function newVariable(scope: Scope, at: Token, type: Type): Value {
  return writable(type, scope.output.define(at, initialValue(type), "let"));
}
