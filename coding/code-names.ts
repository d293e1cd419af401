/** What people write after `--code`. */
import { existsSync } from "node:fs";
import { InputError, quote } from "../util/errors.js";
import { didYouMean } from "../util/schema.js";
import { readDocument } from "../util/user-file.js";
import { FAMILIES, XOR_FAMILY } from "./code-families.js";
import { builtInCode, type Code, checkMatrix, checkShape, hasEqualShards } from "./codes.js";

const MAX_NAME_CHARACTERS = 100;

export interface KnownCode {
  readonly code: Code;
  /** For an HDFS policy: the data is dealt round the data shards in cells of this size. */
  readonly cellBytes?: number;
}

/** `auto`: the code is to be worked out from the shards. */
export interface UnknownCode {
  readonly code?: undefined;
  readonly shape?: { readonly k: number; readonly r: number };
}

export type CodeChoice = KnownCode | UnknownCode;

/** `FAMILY-K-R`, perhaps with a cell size. */
const DASHED = /^(?<word>[a-z][\w-]*?)-(?<k>\d+)-(?<r>\d+)(?:-(?<cell>\d+)k)?$/;
/** `RS(10,4)`, `(10,4)` and `10+4`, with a family before or after. */
const SHAPES = [/(?:rs ?)?\( ?(?<k>\d+) ?[,+] ?(?<r>\d+) ?\)/, /(?:rs ?|(?<![a-z\d]))(?<k>\d+) ?\+ ?(?<r>\d+)/];

function split(text: string): { word: string; k: number; r: number; cellBytes?: number } | undefined {
  const dashed = DASHED.exec(text)?.groups;
  if (dashed?.word)
    return {
      word: dashed.word,
      k: Number(dashed.k),
      r: Number(dashed.r),
      cellBytes: 1024 * Number(dashed.cell) || undefined,
    };
  const shape = SHAPES.map((pattern) => pattern.exec(text)).find(Boolean);
  if (!shape) return undefined;
  const word = text.replace(shape[0], " ").replace(/^[ :/,_-]+|[ :/,_-]+$/g, "");
  // Here "RS" means Reed-Solomon of any kind, and names no family.
  return { word: word === "" || word === "rs" ? "auto" : word, k: Number(shape.groups?.k), r: Number(shape.groups?.r) };
}

function familyOf(word: string): string | undefined {
  const plain = (name: string): string => name.replaceAll("_", "-");
  if (word === "rs" || word === "hdfs") return "hdfs-rs";
  return [...FAMILIES.keys()].find((family) => plain(family) === plain(word));
}

/** The built-in code of this name or `auto`, and otherwise nothing. */
export function parseCodeName(name: string): CodeChoice | undefined {
  const text = name.trim().toLowerCase().replace(/\s+/g, " ");
  if (text === "auto") return {};
  const parts = text.length <= MAX_NAME_CHARACTERS ? split(text) : undefined;
  if (!parts) return undefined;
  const { word, k, r, cellBytes } = parts;
  if (word === "rs-legacy")
    throw new InputError(`${name}: HDFS's legacy coder is not built in; give its matrix in a file`);
  const family = familyOf(word);
  if (!family && word !== "auto") return undefined;
  checkShape(name, k, r);
  if (!family) return { shape: { k, r } };
  const code = builtInCode(family, k, r);
  return code && { code, cellBytes: hasEqualShards(code) ? undefined : cellBytes };
}

/** The name that `parseCodeName` reads back as the same choice. */
export function nameOfChoice(choice: CodeChoice): string {
  if (!choice.code) return choice.shape ? `auto-${choice.shape.k}-${choice.shape.r}` : "auto";
  return choice.cellBytes ? `${choice.code.name}-${choice.cellBytes / 1024}k` : choice.code.name;
}

function unknownCode(name: string): InputError {
  const families = [...FAMILIES.keys()].filter((family) => family !== XOR_FAMILY);
  const start = name.slice(0, MAX_NAME_CHARACTERS);
  return new InputError(
    `unknown code ${quote(name)}${didYouMean(split(start.toLowerCase())?.word ?? start, families)}: use FAMILY-K-R ` +
      `(${families.join(", ")}), an HDFS policy such as RS-6-3-1024k, auto, or a matrix file`,
  );
}

/** Like `loadCodeChoice`, but it opens no file, and so is fit for a name that came over the network. */
export function codeChoiceByName(name: string): CodeChoice {
  const named = parseCodeName(name);
  if (named) return named;
  throw unknownCode(name);
}

/** The choice for a code's name, `auto`, or the path of a matrix file. */
export function loadCodeChoice(nameOrFile: string): CodeChoice {
  const named = parseCodeName(nameOrFile);
  if (named) return named;
  if (existsSync(nameOrFile)) return { code: checkMatrix(nameOrFile, readDocument(nameOrFile)) };
  if (/[/\\]|\.(ya?ml|json)$/i.test(nameOrFile)) throw new InputError(`${nameOrFile}: there is no such file`);
  throw unknownCode(nameOrFile);
}

/** For uses that have no shards to look at. */
export function requireKnown(choice: CodeChoice): Code {
  if (choice.code) return choice.code;
  throw new InputError("there are no shards here to work the code out from; name its family, as in klauspost-10-4");
}

/** The code for `FAMILY-K-R`, an HDFS policy name such as `RS-6-3-1024k`, or the path of a matrix file. */
export function loadCode(nameOrFile: string): Code {
  return requireKnown(loadCodeChoice(nameOrFile));
}
