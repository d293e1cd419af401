/**
 * Compiles the Internet checksum. It is arithmetic modulo 65,535, so a field's position matters only within its 16-bit
 * word.
 *
 * A checksum is an expression that contains expressions. So that expressions.ts can import this file, the functions
 * here take the expression compiler as an argument.
 */
import { unsupported } from "./lexer.js";
import type { Value } from "./scope.js";
import type { Call, Expression } from "./syntax.js";
import { BOOL, bitType, coerce, isWide, property, widthOf } from "./values.js";

/** Compiles an operand in the caller's scope. */
export type CompileOperand = (expression: Expression) => Value;

function fieldsOf(data: Expression, compileOperand: CompileOperand): Value[] {
  if (data.kind === "list") return data.items.map((field) => compileOperand(field));
  const header = compileOperand(data);
  if (header.type.kind !== "header") unsupported(data.at, "a checksum of anything but a header or a list of fields");
  return [...header.type.fields].map(([name, type]) => ({ type, code: `${header.code}.${property(name)}` }));
}

/** Returns the code that adds up a header or a list of fields. `runtime.complement` turns the sum into a checksum. */
export function sumOfFields(data: Expression, compileOperand: CompileOperand): string {
  const terms = ["0"];
  let endBit = 0;
  for (const { type, code } of fieldsOf(data, compileOperand)) {
    const bits = widthOf(type, data.at);
    endBit += bits;
    const term = isWide(bits) ? `runtime.foldWide(${code})` : code;
    const bitsInLastWord = endBit % 16;
    terms.push(bitsInLastWord > 0 ? `${term} * ${2 ** (16 - bitsInLastWord)}` : term);
  }
  if (endBit % 8 !== 0) unsupported(data.at, "a checksum of fields that are not whole bytes");
  return terms.join(" + ");
}

/**
 * Compiles `verify` and `update`, the methods of TNA's `Checksum` that return a value. `total` is the variable with the
 * instance's running sum. As on the chip, `verify` returns true for a checksum that is wrong.
 */
export function checksumValue(
  total: string,
  method: string,
  { args: [data, zerosAsOnes] }: Call,
  compileOperand: CompileOperand,
): Value | undefined {
  if (method === "verify" && !data) return { type: BOOL, code: `(runtime.complement(${total}) !== 0)` };
  if (method !== "update" || !data) return undefined;
  const flag = zerosAsOnes && coerce(BOOL, compileOperand(zerosAsOnes), zerosAsOnes.at);
  const insteadOfZero = flag ? `(${flag.code} ? 0xffff : 0)` : "0";
  return { type: bitType(16), code: `(runtime.complement(${sumOfFields(data, compileOperand)}) || ${insteadOfZero})` };
}
