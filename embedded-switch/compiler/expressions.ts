/** Type-checks P4 expressions and compiles them to JavaScript expressions. */
import { quote } from "../../util/errors.js";
import { checksumValue } from "./checksums.js";
import { fail, unsupported } from "./lexer.js";
import { binary, slice } from "./operators.js";
import type { Scope, Type, Value } from "./scope.js";
import type { Call, Expression } from "./syntax.js";
import {
  BOOL,
  bitType,
  coerce,
  constantOf,
  describeType,
  isAggregate,
  property,
  resize,
  widthOf,
  writable,
} from "./values.js";

/** Splits `owner.method(...)` into its owner and method. It returns undefined for any other expression. */
export function methodCall(expression: Expression): { owner: Expression; method: string } | undefined {
  const callee = expression.kind === "call" && expression.callee;
  return callee && callee.kind === "member" ? { owner: callee.of, method: callee.at.text } : undefined;
}

function compileMember(scope: Scope, { of, at }: Expression & { kind: "member" }): Value {
  const applied = methodCall(of);
  if (applied?.method === "apply") {
    if (at.text !== "hit" && at.text !== "miss") unsupported(at, quote(at.text));
    const hit = `${scope.get(applied.owner.at, "table").code}()`;
    return { type: BOOL, code: at.text === "hit" ? hit : `!${hit}` };
  }
  const owner = compileValue(scope, of);
  const type = isAggregate(owner.type) ? owner.type.fields.get(at.text) : undefined;
  if (!type) unsupported(at, `${quote(at.text)} as a member of ${describeType(owner.type)}`);
  const value = writable(type, `${owner.code}.${property(at.text)}`);
  return owner.store ? value : { ...value, store: undefined };
}

/** Compiles a call that returns a value, or returns undefined if it is not one that the embedded switch has. */
export function valueOfCall(scope: Scope, call: Call): Value | undefined {
  const { at, args } = call;
  const [first, second, third] = args;
  const invoked = methodCall(call);
  if (!invoked) {
    const isMin = at.text === "min" && scope.output.architecture !== "v1model" && first && second && !third;
    return isMin ? binary("min", compileValue(scope, first), compileValue(scope, second), at) : undefined;
  }
  if (invoked.method === "isValid") return { type: BOOL, code: `${compileHeader(scope, invoked.owner).code}.valid` };
  const owner = invoked.owner.kind === "name" ? scope.find(invoked.owner.at.text) : undefined;
  if (owner?.kind === "checksum") {
    return checksumValue(owner.code, invoked.method, call, (operand) => compileValue(scope, operand));
  }
  if (owner?.kind !== "registerAction" || invoked.method !== "execute" || !first || second) return undefined;
  return { type: owner.result, code: `${owner.code}(${compileAs(scope, owner.index, first).code})` };
}

/** Compiles an expression of any type. */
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
      return compileMember(scope, expression);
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
      const type = scope.resolve(expression.type);
      const value = compileValue(scope, expression.of);
      if (type.kind !== "bit" || value.type.kind === "bool")
        unsupported(at, `a cast from ${describeType(value.type)} to ${describeType(type)}`);
      return value.type.kind === "int" ? coerce(type, value, at) : resize(value, type.bits, at);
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

/** Compiles an expression that must have the given type. */
export function compileAs(scope: Scope, type: Type, expression: Expression): Value {
  return coerce(type, compileValue(scope, expression), expression.at);
}

/** Compiles an expression that must be a header. */
export function compileHeader(scope: Scope, expression: Expression): Value & { type: { code: string } } {
  const { type, ...rest } = compileValue(scope, expression);
  return type.kind === "header"
    ? { ...rest, type }
    : unsupported(expression.at, `${describeType(type)} where it expects a header`);
}

/** Compiles an expression that must be writable, such as the left side of an assignment. */
export function compileTarget(scope: Scope, expression: Expression): Value & Required<Pick<Value, "store">> {
  const value = compileValue(scope, expression);
  return { ...value, store: value.store ?? fail(expression.at, `${quote(expression.at.text)} cannot be written`) };
}

/** Evaluates an expression at compile time. If a type is given, the expression must have it. */
export function compileConstant(scope: Scope, type: Type | undefined, expression: Expression): bigint {
  const { constant } = type ? compileAs(scope, type, expression) : compileValue(scope, expression);
  return constant ?? unsupported(expression.at, "anything but constant arithmetic here");
}

/** Evaluates a size, index or bit position at compile time. */
export function compileCount(scope: Scope, expression: Expression): number {
  const count = compileConstant(scope, undefined, expression);
  return count >= 0n && count < 2n ** 31n ? Number(count) : fail(expression.at, `${count} is out of range`);
}

/** Returns the text of a string literal, without its quotes. */
export function stringOf({ kind, at }: Expression): string {
  return kind === "string" ? at.text.slice(1, -1) : fail(at, "expected a string");
}

/** Returns the text of a dotted name such as `hdr.ipv4.ttl`, or undefined for any other expression. */
export function pathOf(expression: Expression): string | undefined {
  if (expression.kind === "name") return expression.at.text;
  const owner = expression.kind === "member" ? pathOf(expression.of) : undefined;
  return owner && `${owner}.${expression.at.text}`;
}
