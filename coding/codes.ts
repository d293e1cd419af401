/** Linear erasure codes, built from a family or from a user's matrix. */
import { z } from "zod";
import { at, range } from "../util/arrays.js";
import { InputError } from "../util/errors.js";
import { check, formatVersion, integer, oneOfNumbers } from "../util/schema.js";
import { FAMILIES, XOR_FAMILY } from "./code-families.js";
import { GaloisField, type SymbolBits } from "./galois.js";
import type { Row } from "./row-space.js";

/** The maximum number of shards in a stripe, data and parity together. */
export const MAX_SHARDS = 256;

/** The schema for a symbol width in a file that a user wrote. */
export const symbolBitsSchema: z.ZodType<SymbolBits> = oneOfNumbers([8, 16]);

/** A linear code: shard i is the dot product of `rows[i]` with the k data shards. */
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
  symbolBits: symbolBitsSchema,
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

/** Throws an `InputError` unless k data shards and r parity shards make a stripe that netec can handle. */
export function checkShape(name: string, k: number, r: number): void {
  if (k < 1 || r < 1 || k + r > MAX_SHARDS) {
    throw new InputError(`${name}: a code needs at least 1 data and 1 parity shard, and at most ${MAX_SHARDS} in all`);
  }
}

/** Validates the parsed contents of a matrix file, and returns its code. Errors begin with `name`. */
export function checkMatrix(name: string, document: unknown): Code {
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

/** Returns the code for a parity or generator matrix. It throws an `InputError` if the matrix is malformed. */
export function codeFromMatrix(matrix: CodeMatrix, name: string = "matrix"): Code {
  return checkMatrix(name, matrix);
}

/** Returns a family's code with k data shards and r parity shards, or undefined if it has none. */
export function builtInCode(familyName: string, k: number, r: number): Code | undefined {
  const family = FAMILIES.get(familyName);
  if (!family || (familyName === XOR_FAMILY && r !== 1) || k + r > MAX_SHARDS) return undefined;
  const field = GaloisField.of(family.symbolBits);
  return systematic(`${familyName}-${k}-${r}`, field, family.parityRows(field, k, r));
}

/** Whether the code's library always makes shards of equal length. For a user's matrix that is unknown, so false. */
export function hasEqualShards({ name }: Code): boolean {
  return FAMILIES.get(name.replace(/-\d+-\d+$/, ""))?.hasEqualShards ?? false;
}

/** Whether a shard holds plain data. Only such a shard may be shorter than its stripe. */
export function isDataShard(code: Code, shard: number): boolean {
  return shard < code.k && at(code.rows, shard).every((value, column) => value === (column === shard ? 1 : 0));
}
