/** Parses types, expressions and statements, by recursive descent. */
import { quote } from "../../util/errors.js";
import { type Token, unsupported } from "./lexer.js";
import type { Expression, Statement, TypeName, Variable } from "./syntax.js";
import type { TokenReader } from "./token-reader.js";

/** The maximum width of a bit string, which is the same as p4c's for BMv2. */
export const MAX_BITS = 2048;

/**
 * The binary operators, from the lowest precedence to the highest. Unlike in C, bitwise operators bind tighter than
 * comparisons.
 */
const LEVELS = ["||", "&&", "== !=", "< <= > >=", "|", "^", "&", "<< >>", "+ - ++ |+| |-|", "*"];
const PRECEDENCE = new Map(LEVELS.flatMap((level, index) => level.split(" ").map((operator) => [operator, index])));

function checkWidth(at: Token, bits: number): number {
  return bits >= 1 && bits <= MAX_BITS
    ? bits
    : unsupported(at, `the width in ${quote(at.text)}; widths are numbers from 1 to ${MAX_BITS}`);
}

/** Parses `bit<N>`, `bool` or the name of a type. */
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

/** Parses a list of expressions in parentheses. */
export const parseArguments = (reader: TokenReader): Expression[] =>
  reader.separated("(", ")", () => parseExpression(reader));

/** Parses the member accesses, calls and slices that follow an operand. */
function parseSuffixes(reader: TokenReader, of: Expression): Expression {
  const at = reader.peek();
  const parseMore = (expression: Expression): Expression => reader.nested(() => parseSuffixes(reader, expression));
  if (reader.accept(".")) return parseMore({ at: reader.name(), kind: "member", of });
  if (at.text === "(") return parseMore({ at: of.at, kind: "call", callee: of, args: parseArguments(reader) });
  if (!reader.accept("[")) return of;
  const high = parseExpression(reader);
  if (!reader.accept(":")) unsupported(at, "indexing");
  const low = parseExpression(reader);
  reader.expect("]");
  return parseMore({ at, kind: "slice", of, high, low });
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
    if (reader.typeNames.has(reader.peek().text)) {
      const type = parseType(reader);
      reader.expect(")");
      return { at, kind: "cast", type, of: parseOperand(reader) };
    }
    const inner = parseExpression(reader);
    reader.expect(")");
    return parseSuffixes(reader, inner);
  });
}

/** Parses the binary operators after `left` that have at least the given precedence. */
function parseOperators(reader: TokenReader, left: Expression, minPrecedence: number): Expression {
  const at = reader.peek();
  const isShift = at.text === ">" && reader.peek(1).text === ">" && reader.peek(1).offset === at.offset + 1;
  const operator = isShift ? ">>" : at.text;
  if (["?", "/", "%", ".."].includes(operator)) unsupported(at, `the operator "${operator}"`);
  const precedence = PRECEDENCE.get(operator) ?? -1;
  if (precedence < minPrecedence) return left;
  reader.next();
  if (isShift) reader.next();
  const right = parseOperators(reader, parseOperand(reader), precedence + 1);
  return reader.nested(() => parseOperators(reader, { at, kind: "binary", operator, left, right }, minPrecedence));
}

/** Parses an expression, up to the first token that cannot continue it. */
export function parseExpression(reader: TokenReader): Expression {
  return parseOperators(reader, parseOperand(reader), 0);
}

/** Whether the next token begins the declaration of a variable or constant. */
export const startsVariable = (reader: TokenReader): boolean =>
  reader.peek().text === "const" || reader.typeNames.has(reader.peek().text);

/** Parses the declaration of a variable or constant, with its semicolon. */
export function parseVariable(reader: TokenReader): Variable {
  const kind = reader.accept("const") ? "constant" : "variable";
  const type = parseType(reader);
  const at = reader.name();
  const value = reader.accept("=") ? parseExpression(reader) : undefined;
  reader.expect(";");
  return { kind, at, type, value };
}

/** Parses one statement, which may be a block in braces. */
export function parseStatement(reader: TokenReader): Statement {
  return reader.nested((): Statement => {
    // `@in_hash` only tells the Tofino compiler which unit should do the block's work, so it is skipped.
    if (reader.peek().text === "@" && reader.peek(1).text === "in_hash") {
      reader.next();
      reader.next();
    }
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
    if (target.kind === "call") {
      reader.expect(";");
      return { kind: "call", call: target };
    }
    reader.expect("=");
    const value = parseExpression(reader);
    reader.expect(";");
    return { kind: "assign", target, value };
  });
}
