import { at, range } from "./arrays.js";
import type { GaloisField, SymbolBits } from "./galois.js";
import { type Row, RowSpace } from "./row-space.js";

export interface Family {
  symbolBits: SymbolBits;
  parityRows(field: GaloisField, k: number, r: number): Row[];
}

function vandermonde(field: GaloisField, rows: number, k: number): Row[] {
  return range(rows).map((row) => range(k).map((column) => field.power(row, column)));
}

/** The rows below the top square, times that square's inverse. */
function systematicParity(field: GaloisField, matrix: Row[], k: number): Row[] {
  const top = new RowSpace(field);
  for (const row of matrix.slice(0, k)) top.add(row);
  // A Vandermonde square has full rank, so it spans every row.
  return matrix.slice(k).map((row) => top.express(row) as Row);
}

function jerasure(field: GaloisField, k: number, r: number): Row[] {
  const pointAtInfinity = range(k).map((column) => (column === k - 1 ? 1 : 0));
  const parity = systematicParity(field, [...vandermonde(field, k + r - 1, k), pointAtInfinity], k);
  const divide = (a: number, b: number): number => field.multiply(a, field.inverse(b));
  return parity
    .map((row) => row.map((value, column) => divide(value, at(at(parity, 0), column))))
    .map((row) => row.map((value) => divide(value, at(row, 0))));
}

export const FAMILIES: ReadonlyMap<string, Family> = new Map<string, Family>([
  [
    "hdfs-rs",
    {
      symbolBits: 8,
      parityRows: (field, k, r) => range(r).map((row) => range(k).map((column) => field.inverse((k + row) ^ column))),
    },
  ],
  [
    "isal-van",
    {
      symbolBits: 8,
      parityRows: (field, k, r) => range(r).map((row) => range(k).map((column) => field.exp(row * column))),
    },
  ],
  ["jerasure8", { symbolBits: 8, parityRows: jerasure }],
  ["jerasure16", { symbolBits: 16, parityRows: jerasure }],
  [
    "klauspost",
    { symbolBits: 8, parityRows: (field, k, r) => systematicParity(field, vandermonde(field, k + r, k), k) },
  ],
]);
