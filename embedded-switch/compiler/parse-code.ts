/** The grammar of types, expressions and statements. */
import { quote } from "../../util/errors.js";
import { type Token, unsupported } from "./lexer.js";
import type { Expression, Statement, TypeName, Variable } from "./syntax.js";
import type { TokenReader } from "./token-reader.js";

/** The same limit as p4c's for BMv2. */
export const MAX_BITS = 2048;

/** From the loosest to the tightest. Unlike in C, bit operators bind tighter than comparisons. */
const LEVELS = ["||", "&&", "== !=", "< <= > >=", "|", "^", "&", "<< >>", "+ - ++ |+| |-|", "*"];
const PRECEDENCE = new Map(LEVELS.flatMap((level, index) => level.split(" ").map((operator) => [operator, index])));

function checkWidth(at: Token, bits: number): number {
  return bits >= 1 && bits <= MAX_BITS
    ? bits
    : unsupported(at, `the width in ${quote(at.text)}; widths are numbers from 1 to ${MAX_BITS}`);
}

export function parseType(reader: TokenReader): TypeName {
  const at = reader.name();
  if (at.text !== "bit") return { at, kind: at.text === "bool" ? "bool" : "named" };
  reader.expect("<");
  const width = reader.next();
  const bits = checkWidth(width, Number(width.text));
  reader.expect(">");
  return { at, kind: "bit", bits };
}

function parseNumber(at: Token): Expression {
  const [, bits, digits] = /^(?:(\d+)w)?(0x[\da-f]+|0b[01]+|\d+)$/i.exec(at.text.replaceAll("_", "")) ?? [];
  if (!digits || digits.length > MAX_BITS + 2) unsupported(at, `the number ${quote(at.text)}`);
  return { at, kind: "number", value: BigInt(digits), bits: bits ? checkWidth(at, Number(bits)) : undefined };
}

export const parseArguments = (reader: TokenReader): Expression[] =>
  reader.separated("(", ")", () => parseExpression(reader));

function parseSuffixes(reader: TokenReader, of: Expression): Expression {
  const at = reader.peek();
  const goOn = (expression: Expression): Expression => reader.nested(() => parseSuffixes(reader, expression));
  if (reader.accept(".")) return goOn({ at: reader.name(), kind: "member", of });
  if (at.text === "(") return goOn({ at: of.at, kind: "call", callee: of, args: parseArguments(reader) });
  if (!reader.accept("[")) return of;
  const high = parseExpression(reader);
  if (!reader.accept(":")) unsupported(at, "indexing");
  const low = parseExpression(reader);
  reader.expect("]");
  return goOn({ at, kind: "slice", of, high, low });
}

function parseOperand(reader: TokenReader): Expression {
  return reader.nested(() => {
    const at = reader.peek();
    if (at.kind === "number") return parseNumber(reader.next());
    if (at.kind === "string") return { at: reader.next(), kind: "string" };
    if (at.kind === "name") return parseSuffixes(reader, { at: reader.name(), kind: "name" });
    if (at.text === "{") return { at, kind: "list", items: reader.separated("{", "}", () => parseExpression(reader)) };
    if (reader.accept("!")) return { at, kind: "not", of: parseOperand(reader) };
    if (reader.accept("~")) return { at, kind: "complement", of: parseOperand(reader) };
    if (!reader.accept("(")) reader.refuse("an expression");
    const type = reader.typeNames.has(reader.peek().text) ? parseType(reader) : undefined;
    const inner = type ? undefined : parseExpression(reader);
    reader.expect(")");
    return inner
      ? parseSuffixes(reader, inner)
      : { at, kind: "cast", type: type as TypeName, of: parseOperand(reader) };
  });
}

function parseOperators(reader: TokenReader, left: Expression, loosest: number): Expression {
  const at = reader.peek();
  const isShift = at.text === ">" && reader.peek(1).text === ">" && reader.peek(1).offset === at.offset + 1;
  const operator = isShift ? ">>" : at.text;
  if (["?", "/", "%", ".."].includes(operator)) unsupported(at, `the operator "${operator}"`);
  const precedence = PRECEDENCE.get(operator) ?? -1;
  if (precedence < loosest) return left;
  reader.next();
  if (isShift) reader.next();
  const right = parseOperators(reader, parseOperand(reader), precedence + 1);
  return reader.nested(() => parseOperators(reader, { at, kind: "binary", operator, left, right }, loosest));
}

export function parseExpression(reader: TokenReader): Expression {
  return parseOperators(reader, parseOperand(reader), 0);
}

export const startsVariable = (reader: TokenReader): boolean =>
  reader.peek().text === "const" || reader.typeNames.has(reader.peek().text);

export function parseVariable(reader: TokenReader): Variable {
  const kind = reader.accept("const") ? "constant" : "variable";
  const type = parseType(reader);
  const at = reader.name();
  const value = reader.accept("=") ? parseExpression(reader) : undefined;
  reader.expect(";");
  return { kind, at, type, value };
}

export function parseStatement(reader: TokenReader): Statement {
  return reader.nested((): Statement => {
    // This only tells the Tofino compiler which unit is to do the block's work.
    if (reader.peek().text === "@" && reader.peek(1).text === "in_hash" && reader.next()) reader.next();
    if (reader.peek().text === "{") return { kind: "block", body: reader.braced(() => parseStatement(reader)) };
    if (startsVariable(reader)) return parseVariable(reader);
    if (reader.accept("if")) {
      reader.expect("(");
      const condition = parseExpression(reader);
      reader.expect(")");
      const whenTrue = parseStatement(reader);
      return { kind: "if", condition, whenTrue, whenFalse: reader.accept("else") ? parseStatement(reader) : undefined };
    }
    if (reader.accept("switch")) {
      const [subject = reader.refuse("a subject")] = parseArguments(reader);
      const cases = reader.braced(() => {
        const label = reader.name();
        reader.expect(":");
        return { label, body: reader.peek().text === "{" ? parseStatement(reader) : undefined };
      });
      return { kind: "switch", subject, cases };
    }
    const target = parseOperand(reader);
    if (target.kind !== "call") reader.expect("=");
    const statement: Statement =
      target.kind === "call"
        ? { kind: "call", call: target }
        : { kind: "assign", target, value: parseExpression(reader) };
    reader.expect(";");
    return statement;
  });
}
