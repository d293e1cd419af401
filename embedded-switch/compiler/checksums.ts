/** The Internet checksum, which is arithmetic modulo 65,535: a field's place matters only within its 16-bit word. */
import { compileTarget, compileValue } from "./expressions.js";
import { unsupported } from "./lexer.js";
import type { Scope, Value } from "./scope.js";
import type { Call, Expression } from "./syntax.js";
import { as, BOOL, bitType, isWide, property, widthOf } from "./values.js";

/** The code for the sum of a list of fields, or of a header's. */
export function sumOf(scope: Scope, data: Expression): string {
  const whole = data.kind === "list" ? undefined : compileValue(scope, data);
  if (whole && whole.type.kind !== "header")
    unsupported(data.at, "a checksum of anything but a header or a list of fields");
  const fields: Value[] =
    whole?.type.kind === "header"
      ? [...whole.type.fields].map(([name, type]) => ({ type, code: `${whole.code}.${property(name)}` }))
      : (data as Expression & { kind: "list" }).items.map((field) => compileValue(scope, field));
  let end = 0;
  const terms = fields.map(({ type, code }) => {
    const bits = widthOf(type, data.at);
    end += bits;
    return `${isWide(bits) ? `runtime.foldWide(${code})` : code}${end % 16 > 0 ? ` * ${2 ** (16 - (end % 16))}` : ""}`;
  });
  if (end % 8 !== 0) unsupported(data.at, "a checksum of fields that are not whole bytes");
  return ["0", ...terms].join(" + ");
}

/** The methods of TNA's `Checksum` that are statements. `sum` is the instance's running total. */
export function checksumStatement(
  scope: Scope,
  sum: string,
  method: string,
  { args: [first, second] }: Call,
): string | undefined {
  if (!first || second) return undefined;
  // A residual is the complement of all that was subtracted, so both methods add.
  if (method === "add" || method === "subtract") return `${sum} += ${sumOf(scope, first)};`;
  if (method !== "subtract_all_and_deposit") return undefined;
  const target = compileTarget(scope, first);
  as(bitType(16), target, first.at);
  return `state.depositLater((rest) => { ${target.store(`runtime.complement(${sum} + rest)`)} });`;
}

/** Those that give a value. As on the chip, `verify` is true for a checksum that is wrong. */
export function checksumValue(
  scope: Scope,
  sum: string,
  method: string,
  { args: [data, zerosAsOnes] }: Call,
): Value | undefined {
  if (method === "verify" && !data) return { type: BOOL, code: `(runtime.complement(${sum}) !== 0)` };
  if (method !== "update" || !data) return undefined;
  const ones = zerosAsOnes ? `(${as(BOOL, compileValue(scope, zerosAsOnes), zerosAsOnes.at).code} ? 0xffff : 0)` : "0";
  return { type: bitType(16), code: `(runtime.complement(${sumOf(scope, data)}) || ${ones})` };
}
