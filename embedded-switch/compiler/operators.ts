/** Compiles P4's binary operators and slices. Arithmetic on constants is done here, at compile time. */
import { fail, type Token, unsupported } from "./lexer.js";
import { MAX_BITS } from "./parse-code.js";
import type { Type, Value } from "./scope.js";
import {
  BOOL,
  bitType,
  coerce,
  constantOf,
  describeType,
  isWide,
  literal,
  mask,
  resize,
  widthOf,
  wrap,
} from "./values.js";

const ARITHMETIC: Readonly<Record<string, (a: bigint, b: bigint) => bigint>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "&": (a, b) => a & b,
  "|": (a, b) => a | b,
  "^": (a, b) => a ^ b,
};

const integer = (value: number): Value => constantOf({ kind: "int" }, BigInt(value));

/** A number with no width takes the type of the other operand. */
const commonType = (left: Value, right: Value): Type => (left.type.kind === "int" ? right.type : left.type);

function shiftByVariable(operator: string, left: Value, right: Value, at: Token): Value {
  const bits = widthOf(left.type, at);
  const distance = coerce(bitType(8), right, at).code;
  if (isWide(bits)) unsupported(at, "a shift of more than 32 bits by a distance that is not constant");
  const shifted = operator === "<<" ? wrap(bits, `${left.code} << ${distance}`) : `${left.code} >>> ${distance}`;
  return { type: left.type, code: `(${distance} < ${bits} ? ${shifted} : 0)` };
}

function shift(operator: string, left: Value, right: Value, at: Token): Value {
  const distance = right.constant;
  if (distance === undefined) return shiftByVariable(operator, left, right, at);
  if (distance < 0n || distance > MAX_BITS) unsupported(at, `a shift by ${distance}`);
  const { type, constant } = left;
  if (constant !== undefined && type.kind !== "bool") {
    return constantOf(type, operator === "<<" ? constant << distance : constant >> distance);
  }
  const bits = widthOf(type, at);
  // JavaScript takes the distance of a 32-bit shift modulo 32, where P4 shifts every bit out.
  if (distance >= bits) return constantOf(type, 0n);
  const distanceCode = literal(bits, distance);
  if (operator === "<<") return { type, code: wrap(bits, `${left.code} << ${distanceCode}`) };
  const unsignedShift = isWide(bits) ? ">>" : ">>>";
  return { type, code: `(${left.code} ${unsignedShift} ${distanceCode})` };
}

function concatenate(left: Value, right: Value, at: Token): Value {
  const lowBits = widthOf(right.type, at);
  const bits = widthOf(left.type, at) + lowBits;
  if (bits > MAX_BITS) unsupported(at, `values wider than ${MAX_BITS} bits`);
  const highPart = shift("<<", resize(left, bits, at), integer(lowBits), at);
  return binary("|", highPart, resize(right, bits, at), at);
}

/** Saturating arithmetic, and TNA's `min`. */
function clamped(operator: string, left: Value, right: Value, at: Token): Value {
  const type = commonType(left, right);
  const bits = widthOf(type, at);
  if (isWide(bits)) unsupported(at, `"${operator}" on more than 32 bits`);
  const a = coerce(type, left, at).code;
  const b = coerce(type, right, at).code;
  if (operator === "min") return { type, code: `Math.min(${a}, ${b})` };
  if (operator === "|+|") return { type, code: `Math.min(${mask(bits)}, ${a} + ${b})` };
  return { type, code: `Math.max(0, ${a} - ${b})` };
}

/** Compiles `left operator right`. TNA's `min(left, right)` counts as an operator too. */
export function binary(operator: string, left: Value, right: Value, at: Token): Value {
  if (operator === "<<" || operator === ">>") return shift(operator, left, right, at);
  if (operator === "|+|" || operator === "|-|" || operator === "min") return clamped(operator, left, right, at);
  if (operator === "++") return concatenate(left, right, at);
  const type = operator === "&&" || operator === "||" ? BOOL : commonType(left, right);
  const a = coerce(type, left, at);
  const b = coerce(type, right, at);
  const compute = ARITHMETIC[operator];
  const allowedKinds = compute ? ["bit", "int"] : ["bit", "int", "bool"];
  if (!allowedKinds.includes(type.kind)) unsupported(at, `"${operator}" on ${describeType(type)}`);
  if (!compute) {
    // What is left are the comparisons and the logical operators.
    const jsOperator = operator === "==" || operator === "!=" ? `${operator}=` : operator;
    return { type: BOOL, code: `(${a.code} ${jsOperator} ${b.code})` };
  }
  if (a.constant !== undefined && b.constant !== undefined) {
    const result = compute(a.constant, b.constant);
    if (BigInt.asIntN(2 * MAX_BITS + 1, result) !== result) unsupported(at, "a number this large");
    return constantOf(type, result);
  }
  const bits = widthOf(type, at);
  const code =
    operator === "*" && !isWide(bits) ? `Math.imul(${a.code}, ${b.code})` : `(${a.code} ${operator} ${b.code})`;
  // Bitwise operators cannot overflow, except that at 32 bits JavaScript makes their result signed.
  const staysInRange = "&|^".includes(operator) && bits !== 32;
  return { type, code: staysInRange ? code : wrap(bits, code) };
}

/** Compiles `whole[high:low]`, which can be written if `whole` can. */
export function slice(whole: Value, high: number, low: number, at: Token): Value {
  const wholeBits = widthOf(whole.type, at);
  if (low < 0 || low > high || high >= wholeBits) {
    fail(at, `[${high}:${low}] is not a slice of ${describeType(whole.type)}`);
  }
  const bits = high - low + 1;
  const withSliceReplaced = (code: string): string => {
    const otherBits = binary("&", whole, constantOf(whole.type, ~(mask(bits) << BigInt(low))), at);
    const widened = resize({ type: bitType(bits), code }, wholeBits, at);
    return binary("|", otherBits, shift("<<", widened, integer(low), at), at).code;
  };
  const value = resize(shift(">>", whole, integer(low), at), bits, at);
  const { store } = whole;
  return { ...value, store: store && ((code) => store(withSliceReplaced(code))) };
}
