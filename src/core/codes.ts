import { existsSync } from "node:fs";
import { z } from "zod";
import { at, range } from "./arrays.js";
import { FAMILIES } from "./code-families.js";
import { InputError, quote } from "./errors.js";
import { GaloisField, type SymbolBits } from "./galois.js";
import type { Row } from "./row-space.js";
import { check, didYouMean, formatVersion, integer, symbolBits } from "./schema.js";
import { readDocument } from "./user-file.js";

const MAX_SHARDS = 256;

/** A linear code: shard i is `rows[i]` times the k data shards. */
export interface Code {
  readonly name: string;
  readonly field: GaloisField;
  readonly k: number;
  readonly rows: readonly Row[];
}

const matrix = z
  .array(z.array(integer(0, 0xffff)).min(1).max(MAX_SHARDS))
  .min(1)
  .max(MAX_SHARDS);

const matrixFile = z.strictObject({
  version: formatVersion(1).optional(),
  symbolBits,
  parity: matrix.optional(),
  generator: matrix.optional(),
});

/** `parity` holds the rows after the data shards; `generator` holds every shard's row, for a code that is not systematic. */
export type CodeMatrix = { symbolBits: SymbolBits } & ({ parity: readonly Row[] } | { generator: readonly Row[] });

function systematic(name: string, field: GaloisField, parity: readonly Row[]): Code {
  const k = at(parity, 0).length;
  const identity = range(k).map((row) => range(k).map((column) => (row === column ? 1 : 0)));
  return { name, field, k, rows: [...identity, ...parity] };
}

function checkShape(name: string, k: number, r: number): void {
  if (k < 1 || r < 1 || k + r > MAX_SHARDS) {
    throw new InputError(`${name}: a code needs at least 1 data and 1 parity shard, and at most ${MAX_SHARDS} in all`);
  }
}

function checkMatrix(name: string, document: unknown): Code {
  const { symbolBits, parity, generator } = check(matrixFile, document, name);
  const rows = parity ?? generator;
  if (!rows || (parity && generator)) throw new InputError(`${name}: give exactly one of "parity" and "generator"`);
  const key = parity ? "parity" : "generator";
  const field = GaloisField.of(symbolBits);
  const k = at(rows, 0).length;
  for (const [index, row] of rows.entries()) {
    if (row.length !== k)
      throw new InputError(`${name}: ${key}.${index} has ${row.length} entries, but ${key}.0 has ${k}`);
    const tooLarge = row.find((value) => value > field.order);
    if (tooLarge) throw new InputError(`${name}: ${key}.${index}: ${tooLarge} does not fit in ${symbolBits} bits`);
  }
  checkShape(name, k, parity ? rows.length : rows.length - k);
  return parity ? systematic(name, field, parity) : { name, field, k, rows };
}

export function codeFromMatrix(matrix: CodeMatrix, name: string = "matrix"): Code {
  return checkMatrix(name, matrix);
}

/** The built-in code of this name, if there is one. */
export function namedCode(text: string): Code | undefined {
  const parts = /^([a-z][a-z0-9-]{0,40}?)-(\d+)-(\d+)(?:-\d+k)?$/.exec(text.trim().toLowerCase());
  if (!parts) return undefined;
  const [prefix, k, r] = [at(parts, 1), Number(parts[2]), Number(parts[3])];
  if (prefix === "rs-legacy")
    throw new InputError(`${text}: HDFS's legacy coder is not built in; give its matrix in a file`);
  if (prefix === "xor" && r === 1) {
    checkShape(text, k, r);
    return systematic(`xor-${k}-1`, GaloisField.of(8), [range(k).map(() => 1)]);
  }
  const familyName = prefix === "rs" ? "hdfs-rs" : prefix;
  const family = FAMILIES.get(familyName);
  if (!family) return undefined;
  checkShape(text, k, r);
  const field = GaloisField.of(family.symbolBits);
  return systematic(`${familyName}-${k}-${r}`, field, family.parityRows(field, k, r));
}

function unknownCode(name: string): InputError {
  const families = [...FAMILIES.keys()];
  return new InputError(
    `unknown code ${quote(name)}${didYouMean(name.slice(0, 100).replace(/(-\d+k?)+$/, ""), families)}: use FAMILY-K-R ` +
      `(${families.join(", ")}), an HDFS policy such as RS-6-3-1024k, or a matrix file`,
  );
}

/** Like `loadCode`, but it opens no file, and so is fit for a name that came over the network. */
export function codeByName(name: string): Code {
  const named = namedCode(name);
  if (named) return named;
  throw unknownCode(name);
}

/** The code for `FAMILY-K-R`, an HDFS policy name such as `RS-6-3-1024k`, or the path of a matrix file. */
export function loadCode(nameOrFile: string): Code {
  const named = namedCode(nameOrFile);
  if (named) return named;
  if (existsSync(nameOrFile)) return checkMatrix(nameOrFile, readDocument(nameOrFile));
  if (/[/\\]|\.(ya?ml|json)$/i.test(nameOrFile)) throw new InputError(`${nameOrFile}: there is no such file`);
  throw unknownCode(nameOrFile);
}

/** Whether a shard holds plain data. Only such a shard may be shorter than its stripe. */
export function isDataShard(code: Code, shard: number): boolean {
  return shard < code.k && at(code.rows, shard).every((value, column) => value === (column === shard ? 1 : 0));
}
