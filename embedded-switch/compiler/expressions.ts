import { quote } from "../../util/errors.js";
import { checksumValue } from "./checksums.js";
import { fail, unsupported } from "./lexer.js";
import { binary, slice } from "./operators.js";
import type { Scope, Type, Value } from "./scope.js";
import type { Call, Expression } from "./syntax.js";
import { as, BOOL, bitType, constantOf, describe, isAggregate, place, property, resize, widthOf } from "./values.js";

/** `owner.method(...)` as its two parts. */
export function methodCall(expression: Expression): { owner: Expression; method: string } | undefined {
  const callee = expression.kind === "call" && expression.callee;
  return callee && callee.kind === "member" ? { owner: callee.of, method: callee.at.text } : undefined;
}

function member(scope: Scope, { of, at }: Expression & { kind: "member" }): Value {
  const applied = methodCall(of);
  if (applied?.method === "apply") {
    if (at.text !== "hit" && at.text !== "miss") unsupported(at, quote(at.text));
    return { type: BOOL, code: `${at.text === "miss" ? "!" : ""}${scope.get(applied.owner.at, "table").code}()` };
  }
  const owner = compileValue(scope, of);
  const type = isAggregate(owner.type) ? owner.type.fields.get(at.text) : undefined;
  if (!type) unsupported(at, `${quote(at.text)} as a member of ${describe(owner.type)}`);
  const value = place(type, `${owner.code}.${property(at.text)}`);
  return owner.store ? value : { ...value, store: undefined };
}

export function valueOfCall(scope: Scope, call: Call): Value | undefined {
  const { at, args } = call;
  const [first, second, third] = args;
  const named = methodCall(call);
  if (!named) {
    const isMin = at.text === "min" && scope.output.architecture !== "v1model" && first && second && !third;
    return isMin ? binary("min", compileValue(scope, first), compileValue(scope, second), at) : undefined;
  }
  if (named.method === "isValid") return { type: BOOL, code: `${compileHeader(scope, named.owner).code}.valid` };
  const owner = named.owner.kind === "name" ? scope.find(named.owner.at.text) : undefined;
  if (owner?.kind === "checksum") return checksumValue(scope, owner.code, named.method, call);
  if (owner?.kind !== "registerAction" || named.method !== "execute" || !first || second) return undefined;
  return { type: owner.result, code: `${owner.code}(${compileAs(scope, owner.index, first).code})` };
}

export function compileValue(scope: Scope, expression: Expression): Value {
  const { at } = expression;
  switch (expression.kind) {
    case "number":
      return constantOf(expression.bits ? bitType(expression.bits) : { kind: "int" }, expression.value);
    case "name":
      return at.text === "true" || at.text === "false"
        ? constantOf(BOOL, BigInt(at.text === "true"))
        : scope.get(at, "value").value;
    case "member":
      return member(scope, expression);
    case "slice":
      return slice(
        compileValue(scope, expression.of),
        compileCount(scope, expression.high),
        compileCount(scope, expression.low),
        at,
      );
    case "not":
      return { type: BOOL, code: `(!${compileAs(scope, BOOL, expression.of).code})` };
    case "binary":
      return binary(
        expression.operator,
        compileValue(scope, expression.left),
        compileValue(scope, expression.right),
        at,
      );
    case "cast": {
      const [type, value] = [scope.resolve(expression.type), compileValue(scope, expression.of)];
      if (type.kind !== "bit" || value.type.kind === "bool")
        unsupported(at, `a cast from ${describe(value.type)} to ${describe(type)}`);
      return value.type.kind === "int" ? as(type, value, at) : resize(value, type.bits, at);
    }
    case "complement": {
      const value = compileValue(scope, expression.of);
      return binary("^", value, constantOf(bitType(widthOf(value.type, at)), -1n), at);
    }
    case "call":
      return valueOfCall(scope, expression) ?? unsupported(at, `${quote(at.text)} in an expression`);
    default:
      return unsupported(at, `a ${expression.kind} here`);
  }
}

export function compileAs(scope: Scope, type: Type, expression: Expression): Value {
  return as(type, compileValue(scope, expression), expression.at);
}

export function compileHeader(scope: Scope, expression: Expression): Value & { type: { code: string } } {
  const { type, ...rest } = compileValue(scope, expression);
  return type.kind === "header"
    ? { ...rest, type }
    : unsupported(expression.at, `${describe(type)} where it expects a header`);
}

export function compileTarget(scope: Scope, expression: Expression): Value & Required<Pick<Value, "store">> {
  const value = compileValue(scope, expression);
  return { ...value, store: value.store ?? fail(expression.at, `${quote(expression.at.text)} cannot be written`) };
}

export function compileConstant(scope: Scope, type: Type | undefined, expression: Expression): bigint {
  const { constant } = type ? compileAs(scope, type, expression) : compileValue(scope, expression);
  return constant ?? unsupported(expression.at, "anything but constant arithmetic here");
}

/** A size, index or bit position. */
export function compileCount(scope: Scope, expression: Expression): number {
  const count = compileConstant(scope, undefined, expression);
  return count >= 0n && count < 2n ** 31n ? Number(count) : fail(expression.at, `${count} is out of range`);
}

export function stringOf({ kind, at }: Expression): string {
  return kind === "string" ? at.text.slice(1, -1) : fail(at, "expected a string");
}

/** The text of a plain name such as `hdr.ipv4.ttl`. */
export function pathOf(expression: Expression): string | undefined {
  if (expression.kind === "name") return expression.at.text;
  const owner = expression.kind === "member" ? pathOf(expression.of) : undefined;
  return owner && `${owner}.${expression.at.text}`;
}
