/** Parses what users write after `--code`: a family and shape, an HDFS policy, `auto`, or the path of a matrix file. */
import { existsSync } from "node:fs";
import { InputError, quote } from "../util/errors.js";
import { didYouMean } from "../util/schema.js";
import { readDocument } from "../util/user-file.js";
import { FAMILIES, XOR_FAMILY } from "./code-families.js";
import { builtInCode, type Code, checkMatrix, checkShape, hasEqualShards } from "./codes.js";

const MAX_NAME_CHARACTERS = 100;

/** A code that the user has named or given as a matrix. */
export interface KnownCode {
  readonly code: Code;
  /** Set for an HDFS policy, which stripes the data across the data shards in cells of this size. */
  readonly cellBytes?: number;
}

/** `auto`: the code is to be identified from the shards. The user may have given its shape, as in `10+4`. */
export interface UnknownCode {
  readonly code?: undefined;
  readonly shape?: { readonly k: number; readonly r: number };
}

/** What the user said about the code. Test `choice.code` to tell the two cases apart. */
export type CodeChoice = KnownCode | UnknownCode;

/** Matches `FAMILY-K-R`, with an optional cell size such as `-1024k`. */
const DASHED_NAME = /^(?<word>[a-z][\w-]*?)-(?<k>\d+)-(?<r>\d+)(?:-(?<cell>\d+)k)?$/;
/** These match `RS(10,4)`, `(10,4)` and `10+4`. A family may come before or after. */
const SHAPE_PATTERNS = [/(?:rs ?)?\( ?(?<k>\d+) ?[,+] ?(?<r>\d+) ?\)/, /(?:rs ?|(?<![a-z\d]))(?<k>\d+) ?\+ ?(?<r>\d+)/];

interface NameParts {
  /** A family, an alias of one such as `rs`, or `auto`. It has not been checked yet. */
  readonly word: string;
  readonly k: number;
  readonly r: number;
  readonly cellBytes?: number;
}

function splitName(text: string): NameParts | undefined {
  const dashed = DASHED_NAME.exec(text)?.groups;
  if (dashed?.word) {
    return {
      word: dashed.word,
      k: Number(dashed.k),
      r: Number(dashed.r),
      cellBytes: 1024 * Number(dashed.cell) || undefined,
    };
  }
  const shape = SHAPE_PATTERNS.map((pattern) => pattern.exec(text)).find(Boolean);
  if (!shape) return undefined;
  const word = text.replace(shape[0], " ").replace(/^[ :/,_-]+|[ :/,_-]+$/g, "");
  // Here "RS" means Reed-Solomon of any kind, and names no family.
  const namesNoFamily = word === "" || word === "rs";
  return {
    word: namesNoFamily ? "auto" : word,
    k: Number(shape.groups?.k),
    r: Number(shape.groups?.r),
  };
}

function familyOf(word: string): string | undefined {
  const withDashes = (name: string): string => name.replaceAll("_", "-");
  if (word === "rs" || word === "hdfs") return "hdfs-rs";
  return [...FAMILIES.keys()].find((family) => withDashes(family) === withDashes(word));
}

/** Parses the name of a built-in code, or `auto`. It returns undefined for anything else, which may be a file. */
export function parseCodeName(name: string): CodeChoice | undefined {
  const text = name.trim().toLowerCase().replace(/\s+/g, " ");
  if (text === "auto") return {};
  const parts = text.length <= MAX_NAME_CHARACTERS ? splitName(text) : undefined;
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
  const suggestion = didYouMean(splitName(start.toLowerCase())?.word ?? start, families);
  return new InputError(
    `unknown code ${quote(name)}${suggestion}: use FAMILY-K-R ` +
      `(${families.join(", ")}), an HDFS policy such as RS-6-3-1024k, auto, or a matrix file`,
  );
}

/** Like `loadCodeChoice`, but it opens no file, so it is safe for a name that came over the network. */
export function codeChoiceByName(name: string): CodeChoice {
  const named = parseCodeName(name);
  if (named) return named;
  throw unknownCode(name);
}

/** Resolves a code's name, `auto`, or the path of a matrix file. */
export function loadCodeChoice(nameOrFile: string): CodeChoice {
  const named = parseCodeName(nameOrFile);
  if (named) return named;
  if (existsSync(nameOrFile)) return { code: checkMatrix(nameOrFile, readDocument(nameOrFile)) };
  if (/[/\\]|\.(ya?ml|json)$/i.test(nameOrFile)) throw new InputError(`${nameOrFile}: there is no such file`);
  throw unknownCode(nameOrFile);
}

/** Returns the chosen code, and refuses `auto`. It is for callers that have no shards to identify a code from. */
export function requireKnown(choice: CodeChoice): Code {
  if (choice.code) return choice.code;
  throw new InputError("there are no shards here to work the code out from; name its family, as in klauspost-10-4");
}

/** Returns the code for `FAMILY-K-R`, an HDFS policy name such as `RS-6-3-1024k`, or the path of a matrix file. */
export function loadCode(nameOrFile: string): Code {
  return requireKnown(loadCodeChoice(nameOrFile));
}
