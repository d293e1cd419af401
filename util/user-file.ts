/** Reads the YAML and JSON files that users supply, with limits on size and depth, and errors that name the cause. */
import { closeSync, openSync, readSync } from "node:fs";
import { type Document, isScalar, Lexer, parseDocument, visit } from "yaml";
import { causeOf, InputError, messageOf, quote } from "./errors.js";

const MAX_FILE_BYTES = 1_000_000;
const MAX_DEPTH = 16;
const MAX_KEYS = 5000;
/** Things that come along with pasted text, and for which the parser's own error would be misleading. */
const PASTE_MISTAKES = [
  [/^\s*(\/\/|\/\*)/m, "a // or /* comment; start comments with #"],
  [/^```/m, "a Markdown fence; remove it"],
  [/\u00a0/, "a no-break space; use a plain one"],
] as const;

/** Reads until the limit rather than asking for the size, so that pipes work and endless files are refused. */
function readBounded(path: string, limit: number = MAX_FILE_BYTES): Buffer {
  const bytes = Buffer.allocUnsafe(limit + 1);
  let length = 0;
  try {
    const file = openSync(path, "r");
    try {
      for (let count = -1; count !== 0 && length < bytes.length; length += count) {
        count = readSync(file, bytes, length, bytes.length - length, null);
      }
    } finally {
      closeSync(file);
    }
  } catch (error) {
    throw new InputError(`${path}: cannot read it: ${causeOf(error)}`);
  }
  if (length > limit) throw new InputError(`${path}: the file is larger than the limit of ${limit / 1e6} MB`);
  return bytes.subarray(0, length);
}

/**
 * Detects the encoding by the byte-order mark or else, as YAML prescribes, by the zero byte of an ASCII first
 * character.
 */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return "utf-8";
}

function decode(bytes: Buffer, path: string): string {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/\r\n?/g, "\n");
  if (text.includes("\0")) throw new InputError(`${path}: this is not UTF-8 or UTF-16 text; save it as UTF-8`);
  // Text in a legacy code page does no harm in a comment.
  const line = text.split("\n").findIndex((line) => line.replace(/(^|\s)#.*/, "").includes("\ufffd"));
  if (line >= 0) throw new InputError(`${path}: line ${line + 1} is not valid UTF-8; save the file as UTF-8`);
  return text;
}

/**
 * Limits nesting and the number of keys before the parser runs, since it recurses on nesting and its work grows with
 * both.
 */
function checkDepthAndKeyCount(text: string, path: string, maxKeys: number): void {
  let brackets = 0;
  let keys = 0;
  let indents: number[] = [];
  let column = 0;
  for (const token of new Lexer().lex(text)) {
    if (token === "[" || token === "{") brackets++;
    if (token === "]" || token === "}") brackets = Math.max(0, brackets - 1);
    if (brackets === 0 && (token === "-" || token === "?" || token === ":")) {
      indents = [...indents.filter((indent) => indent < column), column];
    }
    column = token === "\n" ? 0 : column + (/^( +|[-?:])$/.test(token) ? token.length : 0);
    if (brackets + indents.length > MAX_DEPTH)
      throw new InputError(`${path}: nested more than ${MAX_DEPTH} levels deep`);
    if (token === ":" && ++keys > maxKeys) throw new InputError(`${path}: more than ${maxKeys} keys`);
  }
}

/** Refuses a repeated key. The parser's own check compares every pair of keys, which is too slow for a large file. */
function checkUniqueKeys(document: Document, text: string, path: string): void {
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      for (const key of items.map((pair) => pair.key).filter(isScalar)) {
        const line = (): number => text.slice(0, key.range?.[0]).split("\n").length;
        if (seen.has(key.value))
          throw new InputError(`${path}: keys must be unique, and line ${line()} repeats ${quote(key.value)}`);
        seen.add(key.value);
      }
    },
  });
}

function checkPasteMistakes(text: string, path: string): void {
  for (const [pattern, mistake] of PASTE_MISTAKES) {
    if (!pattern.test(text)) continue;
    const line = text.split("\n").findIndex((line) => pattern.test(line)) + 1;
    throw new InputError(`${path}: line ${line} has ${mistake}`);
  }
}

/** Reads a YAML or JSON file that a person wrote. It may be in UTF-8 or UTF-16, with any line endings. */
export function readDocument(path: string, maxKeys: number = MAX_KEYS): unknown {
  const text = decode(readBounded(path), path);
  checkDepthAndKeyCount(text, path, maxKeys);
  const document = parseDocument(text, { merge: true, uniqueKeys: false, logLevel: "error" });
  const problem = document.errors[0] ?? document.warnings[0];
  if (problem?.code === "MULTIPLE_DOCS") throw new InputError(`${path}: the file holds more than one YAML document`);
  if (problem) checkPasteMistakes(text, path);
  if (problem) throw new InputError(`${path}: ${problem.message.split("\n")[0]?.replace(/:$/, "")}`);
  checkUniqueKeys(document, text, path);
  if (document.contents === null) throw new InputError(`${path}: the file is empty`);
  try {
    const data: unknown = document.toJS({ maxAliasCount: 100 });
    JSON.stringify(data); // Throws on an alias that contains itself.
    return data;
  } catch (error) {
    throw new InputError(`${path}: ${messageOf(error).split("\n")[0]}`);
  }
}

/**
 * Reads a JSON file that a program wrote, and that may be too long for the YAML parser. An editor may have saved it
 * again in another encoding. `limit` is the maximum size in bytes.
 */
export function readJson(path: string, limit: number): unknown {
  const text = decode(readBounded(path, limit), path);
  if (text.trim() === "") throw new InputError(`${path}: the file is empty`);
  let depth = 0;
  let isInString = false;
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === "\\") index++;
    else if (character === '"') isInString = !isInString;
    else if (!isInString && (character === "]" || character === "}")) depth--;
    else if (!isInString && (character === "[" || character === "{") && ++depth > MAX_DEPTH)
      throw new InputError(`${path}: nested more than ${MAX_DEPTH} levels deep`);
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`${path}: this is not JSON: ${messageOf(error).replace(/\p{Cc}+/gu, " ")}`);
  }
}
