import { at, range } from "../util/arrays.js";
import type { GaloisField, SymbolBits } from "./galois.js";
import type { Row } from "./row-space.js";

export interface Family {
  readonly symbolBits: SymbolBits;
  /** Whether its library only makes shards of one length. HDFS does not: it leaves the last data shards short. */
  readonly hasEqualShards: boolean;
  parityRows(field: GaloisField, k: number, r: number): Row[];
}

/**
 * The parity rows of a Vandermonde matrix that has been made systematic. Such a code takes the data shards as the values
 * of a polynomial at the first k points, and the parity shards as its values at the others. So each row holds Lagrange's
 * weights. The value at infinity is the polynomial's leading coefficient.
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

/** Its last parity is the one at infinity, so K-3 and K-4 differ in their third parity. */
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

/** Its only shape is K-1. */
export const XOR_FAMILY = "xor";

/** Where several give the same bytes, `--code auto` names the first. */
export const FAMILIES: ReadonlyMap<string, Family> = new Map<string, Family>([
  ["hdfs-rs", { symbolBits: 8, hasEqualShards: false, parityRows: cauchy }],
  [XOR_FAMILY, { symbolBits: 8, hasEqualShards: false, parityRows: (_, k) => [range(k).map(() => 1)] }],
  ["isal-van", { symbolBits: 8, hasEqualShards: true, parityRows: isalVandermonde }],
  ["jerasure8", { symbolBits: 8, hasEqualShards: true, parityRows: jerasure }],
  ["jerasure16", { symbolBits: 16, hasEqualShards: true, parityRows: jerasure }],
  ["klauspost", { symbolBits: 8, hasEqualShards: true, parityRows: klauspost }],
  ["zfec", { symbolBits: 8, hasEqualShards: true, parityRows: zfec }],
  ["liberasurecode_rs_vand", { symbolBits: 16, hasEqualShards: true, parityRows: liberasurecode }],
]);
