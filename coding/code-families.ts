/**
 * The built-in code families. A family is one library's rule for building its parity matrix, and `FAMILY-K-R` names its
 * code with K data shards and R parity shards.
 *
 * To add a family:
 *
 * 1. Write a function `(field, k, r) => Row[]` that returns the r parity rows, as `cauchy` below does.
 * 2. Add a line for it at the end of `FAMILIES`, with a name in lower case. `--code NAME-K-R`, `--code auto` and the
 *    list in error messages all read that map. Neither the P4 nor the controller changes, because they only see
 *    coefficients.
 * 3. Try it: `npm run build && npx netec demo --code NAME-4-2`.
 * 4. Put a stripe that the library itself encoded in bmv2-tests/fixtures/stripes, with an origin.json like the others'.
 *    Several suites then check the family against it, and `encode` can make stripes of that code for further tests.
 * 5. Add the name to `FAMILIES` in bmv2-tests/verification/never-wrong.test.ts, and to the table in docs/codes.md.
 *
 * The code must be systematic, and linear over one of the two fields in galois.ts. `--code auto` also assumes that going
 * from r to r + 1 changes no parity row but the last. A single code needs no family: pass its matrix file to `--code`.
 */
import { at, range } from "../util/arrays.js";
import type { GaloisField, SymbolBits } from "./galois.js";
import type { Row } from "./row-space.js";

/** The codes that one library makes, for any k data shards and r parity shards. */
export interface CodeFamily {
  readonly symbolBits: SymbolBits;
  /** Whether the library always makes shards of equal length. HDFS does not: it leaves the last data shards short. */
  readonly hasEqualShards: boolean;
  /** Returns r rows of k coefficients. Parity shard i is the dot product of row i with the data shards. */
  parityRows(field: GaloisField, k: number, r: number): Row[];
}

/**
 * Returns the parity rows of a Vandermonde matrix that has been made systematic. Such a code takes the data shards as
 * the values of a polynomial at the first k points, and the parity shards as its values at the others. So each row
 * holds the weights of Lagrange interpolation. The value at infinity is the polynomial's leading coefficient.
 */
function evaluationRows(field: GaloisField, k: number, points: readonly (number | "infinity")[]): Row[] {
  const dataPoints = points.slice(0, k) as number[];
  const productOfDistances = (point: number): number =>
    dataPoints.reduce((product, other) => (other === point ? product : field.multiply(product, point ^ other)), 1);
  const leading = dataPoints.map((point) => field.inverse(productOfDistances(point)));
  return points.slice(k).map((point) => {
    if (point === "infinity") return leading;
    const product = productOfDistances(point);
    return leading.map((weight, column) =>
      field.multiply(field.multiply(weight, product), field.inverse(point ^ at(dataPoints, column))),
    );
  });
}

/** Scales the columns, so that the first parity is a plain XOR. */
function withFirstRowOfOnes(field: GaloisField, rows: readonly Row[]): Row[] {
  return rows.map((row) => row.map((value, column) => field.multiply(value, field.inverse(at(at(rows, 0), column)))));
}

/** Jerasure's last parity is the value at infinity, so the third parity of K-3 differs from that of K-4. */
function jerasure(field: GaloisField, k: number, r: number): Row[] {
  const rows = withFirstRowOfOnes(field, evaluationRows(field, k, [...range(k + r - 1), "infinity"]));
  return rows.map((row) => row.map((value) => field.multiply(value, field.inverse(at(row, 0)))));
}

function cauchy(field: GaloisField, k: number, r: number): Row[] {
  return range(r).map((row) => range(k).map((column) => field.inverse((k + row) ^ column)));
}

function isalVandermonde(field: GaloisField, k: number, r: number): Row[] {
  return range(r).map((row) => range(k).map((column) => field.exp(row * column)));
}

function klauspost(field: GaloisField, k: number, r: number): Row[] {
  return evaluationRows(field, k, range(k + r));
}

function zfec(field: GaloisField, k: number, r: number): Row[] {
  return evaluationRows(field, k, [0, ...range(k + r - 1).map((power) => field.exp(power))]);
}

function liberasurecode(field: GaloisField, k: number, r: number): Row[] {
  return withFirstRowOfOnes(field, evaluationRows(field, k, range(k + r)));
}

/** The family whose one parity shard is the XOR of the data shards. It exists only with r = 1. */
export const XOR_FAMILY = "xor";

/** Every family, by name. If several give the same bytes for a stripe, `--code auto` reports the first of them. */
export const FAMILIES: ReadonlyMap<string, CodeFamily> = new Map<string, CodeFamily>([
  ["hdfs-rs", { symbolBits: 8, hasEqualShards: false, parityRows: cauchy }],
  [XOR_FAMILY, { symbolBits: 8, hasEqualShards: false, parityRows: (_, k) => [range(k).map(() => 1)] }],
  ["isal-van", { symbolBits: 8, hasEqualShards: true, parityRows: isalVandermonde }],
  ["jerasure8", { symbolBits: 8, hasEqualShards: true, parityRows: jerasure }],
  ["jerasure16", { symbolBits: 16, hasEqualShards: true, parityRows: jerasure }],
  ["klauspost", { symbolBits: 8, hasEqualShards: true, parityRows: klauspost }],
  ["zfec", { symbolBits: 8, hasEqualShards: true, parityRows: zfec }],
  ["liberasurecode_rs_vand", { symbolBits: 16, hasEqualShards: true, parityRows: liberasurecode }],
]);
