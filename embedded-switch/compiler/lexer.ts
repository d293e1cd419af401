import { posix } from "node:path";
import { InputError, quote } from "../../util/errors.js";
import type { Architecture } from "./architectures.js";

const MAX_SOURCE_CHARACTERS = 8_000_000;
const MAX_INCLUDE_DEPTH = 8;
/** What these declare is built in. */
const SYSTEM_INCLUDES = /^<(?:core|(v1model|tna|t2na))\.p4>$/;

export interface Token {
  readonly kind: "name" | "number" | "string" | "symbol" | "end";
  readonly text: string;
  readonly file: string;
  readonly line: number;
  readonly offset: number;
}

/** Source files by relative path. */
export type Sources = ReadonlyMap<string, string>;

export function fail({ file, line }: Pick<Token, "file" | "line">, message: string): never {
  throw new InputError(`${file}:${line}: ${message}`);
}

export function unsupported(where: Pick<Token, "file" | "line">, construct: string): never {
  fail(where, `the embedded switch does not support ${construct}`);
}

/** `>` is always a token of its own, since `bit<8>>` closes two brackets; the parser joins a shift. */
const PATTERN =
  /(?<skip>\s+|\/\/.*|\/\*[\s\S]*?\*\/)|(?<directive>#.*)|(?<name>[A-Za-z_]\w*)|(?<number>\d\w*)|(?<string>"[^"\\\n]*")|(?<symbol>\|[+-]\||&&&|&&|\|\||<<|\+\+|\.\.|[=!<>]=|\/\*|[\s\S])/y;

/** The tokens of a file, with those of its includes in their places. */
export function tokenize(sources: Sources, top: string): { tokens: Token[]; architecture: Architecture } {
  let architecture: Architecture | undefined;
  const tokens: Token[] = [];
  let characters = 0;
  const read = (file: string, from: Pick<Token, "file" | "line">, depth: number): number => {
    const text = sources.get(file) ?? fail(from, `there is no file ${quote(file)}`);
    characters += text.length + 1;
    if (characters > MAX_SOURCE_CHARACTERS)
      unsupported(from, `more than ${MAX_SOURCE_CHARACTERS} characters of source`);
    if (depth > MAX_INCLUDE_DEPTH) unsupported(from, `includes more than ${MAX_INCLUDE_DEPTH} deep`);
    const joined = /\\\r?\n/.exec(text);
    if (joined)
      unsupported({ file, line: text.slice(0, joined.index).split("\n").length }, "a backslash at the end of a line");
    const pattern = new RegExp(PATTERN);
    let line = 1;
    for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
      const { skip, directive, name, number, string } = match.groups as Record<string, string | undefined>;
      const where = { file, line };
      if (skip) line += skip.split("\n").length - 1;
      else if (directive) {
        const included = /^#\s*include\s*("[^"]*"|<[^>]*>)\s*(\/\/.*)?$/.exec(directive)?.[1];
        if (included?.startsWith('"')) read(posix.join(posix.dirname(file), included.slice(1, -1)), where, depth + 1);
        else {
          const [isKnown, named = architecture] = SYSTEM_INCLUDES.exec(included ?? "") ?? [];
          if (!isKnown || named !== (architecture ?? named)) unsupported(where, quote(directive.trim()));
          architecture = named as Architecture | undefined;
        }
      } else if (match[0] === "/*") fail(where, "this comment never ends");
      else {
        const kind = name ? "name" : number ? "number" : string ? "string" : "symbol";
        tokens.push({ kind, text: match[0], file, line, offset: match.index });
      }
    }
    return line;
  };
  const line = read(top, { file: top, line: 1 }, 0);
  tokens.push({ kind: "end", text: "the end of the file", file: top, line, offset: -1 });
  return { tokens, architecture: architecture ?? "v1model" };
}
