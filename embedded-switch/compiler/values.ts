/** How values of each type are held in JavaScript. */
import { fail, type Token } from "./lexer.js";
import type { AggregateType, Scope, Type, Value } from "./scope.js";

export const BOOL: Type = { kind: "bool" };
export const bitType = (bits: number): Type => ({ kind: "bit", bits });
export const isWide = (bits: number): boolean => bits > 32;
export const isAggregate = (type: Type): type is AggregateType => type.kind === "header" || type.kind === "struct";

/** A field's property. The prefix keeps it apart from `valid`, and from whatever objects inherit. */
export const property = (field: string): string => `$${field}`;

export function describe(type: Type): string {
  return type.kind === "bit" ? `bit<${type.bits}>` : isAggregate(type) ? type.name : type.kind;
}

export function widthOf(type: Type, at: Token): number {
  return type.kind === "bit" ? type.bits : fail(at, `expected a bit string, not ${describe(type)}`);
}

export const literal = (bits: number, value: bigint): string => `0x${value.toString(16)}${isWide(bits) ? "n" : ""}`;
export const mask = (bits: number): bigint => (1n << BigInt(bits)) - 1n;

export function constantOf(type: Type, value: bigint): Value {
  if (type.kind !== "bit") return { type, constant: value, code: String(type.kind === "bool" ? value !== 0n : value) };
  const constant = BigInt.asUintN(type.bits, value);
  return { type, constant, code: literal(type.bits, constant) };
}

/** The value, which must have this type already or be a number with no width. */
export function as(type: Type, value: Value, at: Token): Value {
  if (value.type.kind === "int" && type.kind === "bit") return constantOf(type, value.constant as bigint);
  return describe(type) === describe(value.type)
    ? value
    : fail(at, `expected ${describe(type)}, not ${describe(value.type)}`);
}

/** Cuts JavaScript's result down to a width. */
export function wrap(bits: number, code: string): string {
  return bits === 32 ? `((${code}) >>> 0)` : `((${code}) & ${literal(bits, mask(bits))})`;
}

export function resize(value: Value, bits: number, at: Token): Value {
  const from = widthOf(value.type, at);
  const type = bitType(bits);
  if (value.constant !== undefined) return constantOf(type, value.constant);
  if (isWide(from) && !isWide(bits)) return { type, code: `Number(${value.code} & ${mask(bits)}n)` };
  if (isWide(bits) && !isWide(from)) return { type, code: `BigInt(${value.code})` };
  return { type, code: bits < from ? wrap(bits, value.code) : value.code };
}

export function initialValue(type: Type): string {
  return isAggregate(type) ? `${type.code}.make()` : constantOf(type, 0n).code;
}

/** A place that can be written. Headers and structs are copied into, so that every reference to them stays good. */
export function place(type: Type, code: string): Value {
  return {
    type,
    code,
    store: (value) => (isAggregate(type) ? `${type.code}.assign(${code}, ${value});` : `${code} = ${value};`),
  };
}

export function newVariable(scope: Scope, at: Token, type: Type): Value {
  return place(type, scope.output.define(at, initialValue(type), "let"));
}
