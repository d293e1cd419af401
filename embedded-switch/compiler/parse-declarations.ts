/** Parses declarations: types, actions, tables, controls, parsers and instances. */
import { quote } from "../../util/errors.js";
import { type Token, unsupported } from "./lexer.js";
import {
  parseArguments,
  parseExpression,
  parseStatement,
  parseType,
  parseVariable,
  startsVariable,
} from "./parse-code.js";
import type * as Syntax from "./syntax.js";
import { TokenReader } from "./token-reader.js";

/** Parses any annotations that come next, and refuses those that are not in `known`. */
function parseAnnotations(reader: TokenReader, ...known: string[]): Syntax.Annotations {
  const annotations = new Map<string, Syntax.Expression[]>();
  while (reader.accept("@")) {
    const at = reader.name();
    if (!known.includes(at.text) || annotations.has(at.text)) unsupported(at, `the annotation @${at.text} here`);
    annotations.set(at.text, reader.peek().text === "(" ? parseArguments(reader) : []);
  }
  return annotations;
}

/** Consumes the semicolon after an item that has just been parsed, and returns the item. */
function withSemicolon<T>(reader: TokenReader, item: T): T {
  reader.expect(";");
  return item;
}

function parseParameters(reader: TokenReader): Syntax.Parameter[] {
  return reader.separated("(", ")", () => {
    const direction = (["in", "out", "inout"] as const).find((word) => reader.accept(word));
    return { direction, type: parseType(reader), at: reader.name() };
  });
}

/** Parses the key of a select case or constant entry: one value, or several in parentheses, and then a colon. */
function parseKey(reader: TokenReader): Syntax.Expression[] {
  const element = (): Syntax.Expression => {
    const value = parseExpression(reader);
    const at = reader.peek();
    return reader.accept("&&&") ? { at, kind: "masked", value, mask: parseExpression(reader) } : value;
  };
  const key = reader.peek().text === "(" ? reader.separated("(", ")", element) : [element()];
  reader.expect(":");
  return key;
}

function parseAction(reader: TokenReader): Syntax.Action {
  return { kind: "action", at: reader.name(), params: parseParameters(reader), body: parseStatement(reader) };
}

function parseTableKey(reader: TokenReader): Syntax.Table["keys"][number] {
  const value = parseExpression(reader);
  reader.expect(":");
  const kind = reader.name();
  if (kind.text !== "exact" && kind.text !== "ternary") unsupported(kind, `the match kind ${quote(kind.text)}`);
  return withSemicolon(reader, {
    value,
    isTernary: kind.text === "ternary",
    name: parseAnnotations(reader, "name").get("name")?.[0],
  });
}

function parseTable(reader: TokenReader, hidden: boolean): Syntax.Table {
  const table: Syntax.Table = {
    kind: "table",
    at: reader.name(),
    hidden,
    keys: [],
    actions: [],
    constantDefault: false,
  };
  reader.braced(() => {
    const isConstant = reader.accept("const");
    const at = reader.name();
    const property = `${isConstant ? "const " : ""}${at.text}`;
    reader.expect("=");
    if (property === "key") table.keys = reader.braced(() => parseTableKey(reader));
    else if (property === "size") table.size = withSemicolon(reader, parseExpression(reader));
    else if (property === "const entries") {
      table.entries = reader.braced(() =>
        withSemicolon(reader, { key: parseKey(reader), call: parseExpression(reader) }),
      );
    } else if (property === "actions") {
      table.actions = reader.braced(() =>
        withSemicolon(reader, { defaultOnly: parseAnnotations(reader, "defaultonly").size > 0, at: reader.name() }),
      );
    } else if (at.text === "default_action") {
      table.defaultCall = withSemicolon(reader, parseExpression(reader));
      table.constantDefault = isConstant;
    } else unsupported(at, `the table property ${quote(property)}`);
  });
  return table;
}

function parseInstance(reader: TokenReader): Syntax.Instance {
  const of = reader.name();
  const typeArguments = reader.peek().text === "<" ? reader.separated("<", ">", () => parseType(reader)) : [];
  const instance: Syntax.Instance = {
    kind: "instance",
    of,
    typeArguments,
    args: parseArguments(reader),
    at: reader.name(),
  };
  if (reader.accept("=")) {
    for (const word of ["{", "void", "apply"]) reader.expect(word);
    instance.method = { params: parseParameters(reader), body: parseStatement(reader) };
    reader.expect("}");
  }
  return withSemicolon(reader, instance);
}

function parseControl(reader: TokenReader): Syntax.Control {
  const at = reader.name();
  const params = parseParameters(reader);
  const locals: Syntax.Control["locals"] = [];
  reader.expect("{");
  while (!reader.accept("apply")) {
    const annotations = parseAnnotations(reader, "hidden", "stage");
    if (reader.accept("table")) locals.push(parseTable(reader, annotations.has("hidden")));
    else if (annotations.size > 0) reader.refuse("a table after its annotation");
    else if (reader.accept("action")) locals.push(parseAction(reader));
    else locals.push(startsVariable(reader) ? parseVariable(reader) : parseInstance(reader));
  }
  const body = parseStatement(reader);
  reader.expect("}");
  return { kind: "control", at, params, locals, body };
}

function parseState(reader: TokenReader): Syntax.State {
  reader.expect("state");
  const state: Syntax.State = { at: reader.name(), body: [], select: [], cases: [] };
  reader.expect("{");
  while (!reader.accept("transition")) state.body.push(parseStatement(reader));
  if (reader.accept("select")) {
    state.select = parseArguments(reader);
    state.cases = reader.braced(() => withSemicolon(reader, { key: parseKey(reader), next: reader.name() }));
  } else state.cases = [withSemicolon(reader, { key: [], next: reader.name() })];
  reader.expect("}");
  return state;
}

function parseParser(reader: TokenReader): Syntax.Parser {
  const parser: Syntax.Parser = {
    kind: "parser",
    at: reader.name(),
    params: parseParameters(reader),
    locals: [],
    states: [],
  };
  reader.braced(() =>
    reader.peek().text === "state" ? parser.states.push(parseState(reader)) : parser.locals.push(parseInstance(reader)),
  );
  return parser;
}

function parseAggregate(
  reader: TokenReader,
  kind: "header" | "struct",
  annotations: Syntax.Annotations,
): Syntax.Aggregate {
  const at = reader.name();
  reader.typeNames.add(at.text);
  const fields = reader.braced(() => {
    const allowed = kind === "struct" ? ["field_list"] : [];
    const fieldLists = parseAnnotations(reader, ...allowed).get("field_list") ?? [];
    const type = parseType(reader);
    if (reader.peek().text === "[") unsupported(reader.peek(), "header stacks");
    return withSemicolon(reader, { fieldLists, type, at: reader.name() });
  });
  return { kind, at, fields, controllerHeader: annotations.get("controller_header")?.[0] };
}

/** These annotations steer the Tofino compiler without changing what a program means, so they are skipped. */
const COMPILER_HINTS = ["pa_container_size", "pa_auto_init_metadata", "disable_reserved_i2e_drop_implementation"];

function parseDeclaration(reader: TokenReader): Syntax.Declaration {
  while (reader.peek().text === "@" && COMPILER_HINTS.includes(reader.peek(1).text)) {
    reader.next();
    reader.next();
    if (reader.peek().text === "(") parseArguments(reader);
  }
  const annotations = parseAnnotations(reader, "controller_header");
  if (reader.accept("header")) return parseAggregate(reader, "header", annotations);
  if (annotations.size > 0) reader.refuse("a header after @controller_header");
  if (reader.accept("struct")) return parseAggregate(reader, "struct", annotations);
  if (reader.accept("action")) return parseAction(reader);
  if (reader.accept("control")) return parseControl(reader);
  if (reader.accept("parser")) return parseParser(reader);
  if (reader.accept("typedef")) {
    const type = parseType(reader);
    const at = reader.name();
    reader.typeNames.add(at.text);
    return withSemicolon(reader, { kind: "typedef", at, type });
  }
  if (reader.peek().text === "const") return parseVariable(reader);
  if (reader.peek().text === "type") unsupported(reader.peek(), '"type"');
  if (startsVariable(reader)) unsupported(reader.peek(), "functions and global variables");
  return parseInstance(reader);
}

/** Parses a whole program into its top-level declarations. */
export function parseProgram(tokens: readonly Token[]): Syntax.Declaration[] {
  const reader = new TokenReader(tokens);
  const declarations: Syntax.Declaration[] = [];
  while (reader.peek().kind !== "end") declarations.push(parseDeclaration(reader));
  return declarations;
}
