import { fail, type Token, unsupported } from "./lexer.js";
import { MAX_BITS } from "./parse-code.js";
import type { Value } from "./scope.js";
import { as, BOOL, bitType, constantOf, describe, isWide, literal, mask, resize, widthOf, wrap } from "./values.js";

const ARITHMETIC: Readonly<Record<string, (a: bigint, b: bigint) => bigint>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "&": (a, b) => a & b,
  "|": (a, b) => a | b,
  "^": (a, b) => a ^ b,
};

function shift(operator: string, left: Value, right: Value, at: Token): Value {
  const distance = right.constant;
  if (distance === undefined) {
    const [bits, by] = [widthOf(left.type, at), as(bitType(8), right, at).code];
    if (isWide(bits)) unsupported(at, "a shift of more than 32 bits by a distance that is not constant");
    const shifted = operator === "<<" ? wrap(bits, `${left.code} << ${by}`) : `${left.code} >>> ${by}`;
    return { type: left.type, code: `(${by} < ${bits} ? ${shifted} : 0)` };
  }
  if (distance < 0n || distance > MAX_BITS) unsupported(at, `a shift by ${distance}`);
  const { type, constant } = left;
  if (constant !== undefined && type.kind !== "bool")
    return constantOf(type, operator === "<<" ? constant << distance : constant >> distance);
  const bits = widthOf(type, at);
  // JavaScript takes the distance of a 32-bit shift modulo 32.
  if (distance >= bits) return constantOf(type, 0n);
  const by = literal(bits, distance);
  return {
    type,
    code:
      operator === "<<" ? wrap(bits, `${left.code} << ${by}`) : `(${left.code} ${isWide(bits) ? ">>" : ">>>"} ${by})`,
  };
}

function concatenate(left: Value, right: Value, at: Token): Value {
  const lowBits = widthOf(right.type, at);
  const bits = widthOf(left.type, at) + lowBits;
  if (bits > MAX_BITS) unsupported(at, `values wider than ${MAX_BITS} bits`);
  return binary("|", shift("<<", resize(left, bits, at), integer(lowBits), at), resize(right, bits, at), at);
}

/** Saturating arithmetic, and TNA's `min`. */
function clamped(operator: string, left: Value, right: Value, at: Token): Value {
  const type = left.type.kind === "int" ? right.type : left.type;
  const bits = widthOf(type, at);
  if (isWide(bits)) unsupported(at, `"${operator}" on more than 32 bits`);
  const [a, b] = [as(type, left, at).code, as(type, right, at).code];
  if (operator === "min") return { type, code: `Math.min(${a}, ${b})` };
  return { type, code: operator === "|+|" ? `Math.min(${mask(bits)}, ${a} + ${b})` : `Math.max(0, ${a} - ${b})` };
}

const integer = (value: number): Value => constantOf({ kind: "int" }, BigInt(value));

export function binary(operator: string, left: Value, right: Value, at: Token): Value {
  if (operator === "<<" || operator === ">>") return shift(operator, left, right, at);
  if (operator === "|+|" || operator === "|-|" || operator === "min") return clamped(operator, left, right, at);
  if (operator === "++") return concatenate(left, right, at);
  const type = operator === "&&" || operator === "||" ? BOOL : left.type.kind === "int" ? right.type : left.type;
  const [a, b] = [as(type, left, at), as(type, right, at)];
  const compute = ARITHMETIC[operator];
  if (!["bit", "int", ...(compute ? [] : ["bool"])].includes(type.kind))
    unsupported(at, `"${operator}" on ${describe(type)}`);
  if (!compute)
    return { type: BOOL, code: `(${a.code} ${/^[=!]=$/.test(operator) ? `${operator}=` : operator} ${b.code})` };
  if (a.constant !== undefined && b.constant !== undefined) {
    const result = compute(a.constant, b.constant);
    return BigInt.asIntN(2 * MAX_BITS + 1, result) === result
      ? constantOf(type, result)
      : unsupported(at, "a number this large");
  }
  const bits = widthOf(type, at);
  const code =
    operator === "*" && !isWide(bits) ? `Math.imul(${a.code}, ${b.code})` : `(${a.code} ${operator} ${b.code})`;
  // Bit operators cannot leave the width, except that at 32 bits JavaScript makes their result signed.
  return { type, code: "&|^".includes(operator) && bits !== 32 ? code : wrap(bits, code) };
}

export function slice(of: Value, high: number, low: number, at: Token): Value {
  const whole = widthOf(of.type, at);
  if (low < 0 || low > high || high >= whole) fail(at, `[${high}:${low}] is not a slice of ${describe(of.type)}`);
  const bits = high - low + 1;
  const { store } = of;
  const merged = (code: string): string => {
    const kept = binary("&", of, constantOf(of.type, ~(mask(bits) << BigInt(low))), at);
    return binary("|", kept, shift("<<", resize({ type: bitType(bits), code }, whole, at), integer(low), at), at).code;
  };
  return { ...resize(shift(">>", of, integer(low), at), bits, at), store: store && ((code) => store(merged(code))) };
}
