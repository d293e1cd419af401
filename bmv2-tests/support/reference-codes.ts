/**
 * Parity matrices written out from their libraries' definitions, for codes that no reference stripe has. They share no
 * code with `coding/`, and `stripes.test.ts` checks each definition against the reference stripes of its family.
 */
import { at, range } from "../../util/arrays.js";
import { referenceMultiply, referenceSum } from "./reference.js";

type Matrix = number[][];

function power(bits: number, base: number, exponent: number): number {
  if (exponent === 0) return 1;
  const root = power(bits, base, exponent >> 1);
  const square = referenceMultiply(bits, root, root);
  return exponent % 2 === 1 ? referenceMultiply(bits, square, base) : square;
}

function divide(bits: number, dividend: number, divisor: number): number {
  const inverse = power(bits, divisor, 2 ** bits - 2);
  return referenceMultiply(bits, dividend, inverse);
}

/** Row i holds the first k powers of i. */
function vandermonde(bits: number, k: number, rowCount: number): Matrix {
  return range(rowCount).map((row) => range(k).map((column) => power(bits, row, column)));
}

/**
 * Turns the first k rows into the identity by column operations, and returns the other rows. No pivot is zero, because
 * every leading square of a Vandermonde matrix is invertible.
 */
function systematicParity(bits: number, k: number, generator: Matrix): Matrix {
  let rows = generator;
  for (const pivot of range(k)) {
    const pivotRow = at(rows, pivot);
    rows = rows.map((row) => {
      const factor = divide(bits, at(row, pivot), at(pivotRow, pivot));
      return row.map((value, column) =>
        column === pivot ? factor : value ^ referenceMultiply(bits, factor, at(pivotRow, column)),
      );
    });
  }
  return rows.slice(k);
}

/** ISA-L's `gf_gen_cauchy1_matrix`, which HDFS uses: in shard i, data shard j has the coefficient 1 / (i XOR j). */
function cauchy(bits: number, k: number, r: number): Matrix {
  return range(r).map((parity) => range(k).map((column) => divide(bits, 1, (k + parity) ^ column)));
}

/** The default matrix of klauspost/reedsolomon: a Vandermonde matrix made systematic. */
function klauspost(bits: number, k: number, r: number): Matrix {
  return systematicParity(bits, k, vandermonde(bits, k, k + r));
}

/**
 * Jerasure's `reed_sol_van`: a Vandermonde matrix whose last row is (0, ..., 0, 1), made systematic, and then scaled so
 * that the first parity row and the first column are all ones.
 */
function jerasure(bits: number, k: number, r: number): Matrix {
  const lastRow = range(k).map((column) => (column === k - 1 ? 1 : 0));
  const parity = systematicParity(bits, k, [...vandermonde(bits, k, k + r - 1), lastRow]);
  const firstRow = at(parity, 0);
  const columnsScaled = parity.map((row) => row.map((value, column) => divide(bits, value, at(firstRow, column))));
  return columnsScaled.map((row) => row.map((value) => divide(bits, value, at(row, 0))));
}

const FAMILIES: Readonly<Record<string, { bits: number; parityRows: typeof cauchy }>> = {
  "hdfs-rs": { bits: 8, parityRows: cauchy },
  klauspost: { bits: 8, parityRows: klauspost },
  jerasure16: { bits: 16, parityRows: jerasure },
};

/** Computes the parity shards of the code `FAMILY-K-R` for data shards of equal length. It is slow, so keep them short. */
export function parityByDefinition(codeName: string, data: readonly Buffer[]): Buffer[] {
  const [, familyName = "", k, r] = /^(.+)-(\d+)-(\d+)$/.exec(codeName) ?? [];
  const family = FAMILIES[familyName];
  if (!family) throw new Error(`${codeName} has no reference stripe, and no definition in reference-codes.ts`);
  return family.parityRows(family.bits, Number(k), Number(r)).map((row) => {
    const terms = row.map((coefficient, shard) => [coefficient, at(data, shard)] as const);
    return referenceSum(family.bits, terms);
  });
}
