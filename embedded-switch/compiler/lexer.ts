/** Splits P4 source into tokens, follows its `#include`s, and reports errors by file and line. */
import { posix } from "node:path";
import { InputError, quote } from "../../util/errors.js";
import type { Architecture } from "./architectures.js";

const MAX_SOURCE_CHARACTERS = 8_000_000;
const MAX_INCLUDE_DEPTH = 8;
/** These files are not read, because what they declare is built in. They tell which architecture a program is for. */
const SYSTEM_INCLUDES = /^<(?:core|(v1model|tna|t2na))\.p4>$/;

export interface Token {
  readonly kind: "name" | "number" | "string" | "symbol" | "end";
  readonly text: string;
  readonly file: string;
  readonly line: number;
  readonly offset: number;
}

type Position = Pick<Token, "file" | "line">;

/** The text of each source file, by relative path. */
export type Sources = ReadonlyMap<string, string>;

/** Throws the error for a mistake in the program. */
export function fail({ file, line }: Position, message: string): never {
  throw new InputError(`${file}:${line}: ${message}`);
}

/** Throws the error for a construct that may be valid P4, but is outside the subset. */
export function unsupported(where: Position, construct: string): never {
  fail(where, `the embedded switch does not support ${construct}`);
}

/**
 * `>` is always a token of its own, because `bit<8>>` closes two brackets. The parser joins two of them into a shift.
 */
const PATTERN =
  /(?<skip>\s+|\/\/.*|\/\*[\s\S]*?\*\/)|(?<directive>#.*)|(?<name>[A-Za-z_]\w*)|(?<number>\d\w*)|(?<string>"[^"\\\n]*")|(?<symbol>\|[+-]\||&&&|&&|\|\||<<|\+\+|\.\.|[=!<>]=|\/\*|[\s\S])/y;
const WORD_KINDS = ["name", "number", "string"] as const;
const INCLUDE = /^#\s*include\s*("[^"]*"|<[^>]*>)\s*(\/\/.*)?$/;

function refuseLineContinuations(file: string, text: string): void {
  const continuation = /\\\r?\n/.exec(text);
  if (!continuation) return;
  const line = text.slice(0, continuation.index).split("\n").length;
  unsupported({ file, line }, "a backslash at the end of a line");
}

/** Returns the tokens of the file `top`, with each `#include` replaced by the tokens of the included file. */
export function tokenize(sources: Sources, top: string): { tokens: Token[]; architecture: Architecture } {
  let architecture: Architecture | undefined;
  const tokens: Token[] = [];
  let characters = 0;

  const includeSystemFile = (included: string, directive: string, where: Position): void => {
    const match = SYSTEM_INCLUDES.exec(included);
    const declared = match?.[1] as Architecture | undefined;
    const isSecondArchitecture = declared && architecture && declared !== architecture;
    if (!match || isSecondArchitecture) unsupported(where, quote(directive.trim()));
    architecture ??= declared;
  };

  /** Appends the tokens of a file, and returns the number of its last line. */
  const read = (file: string, includedAt: Position, depth: number): number => {
    const text = sources.get(file) ?? fail(includedAt, `there is no file ${quote(file)}`);
    characters += text.length + 1;
    if (characters > MAX_SOURCE_CHARACTERS) {
      unsupported(includedAt, `more than ${MAX_SOURCE_CHARACTERS} characters of source`);
    }
    if (depth > MAX_INCLUDE_DEPTH) unsupported(includedAt, `includes more than ${MAX_INCLUDE_DEPTH} deep`);
    refuseLineContinuations(file, text);
    const pattern = new RegExp(PATTERN);
    let line = 1;
    for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
      const groups = match.groups as Record<string, string | undefined>;
      const { skip, directive } = groups;
      const where = { file, line };
      if (skip) {
        line += skip.split("\n").length - 1;
      } else if (directive) {
        const included = INCLUDE.exec(directive)?.[1] ?? "";
        if (included.startsWith('"')) read(posix.join(posix.dirname(file), included.slice(1, -1)), where, depth + 1);
        else includeSystemFile(included, directive, where);
      } else if (match[0] === "/*") {
        fail(where, "this comment never ends");
      } else {
        const kind = WORD_KINDS.find((candidate) => groups[candidate]) ?? "symbol";
        tokens.push({ kind, text: match[0], file, line, offset: match.index });
      }
    }
    return line;
  };

  const line = read(top, { file: top, line: 1 }, 0);
  tokens.push({ kind: "end", text: "the end of the file", file: top, line, offset: -1 });
  return { tokens, architecture: architecture ?? "v1model" };
}
