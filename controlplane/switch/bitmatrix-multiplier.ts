/**
 * Coefficients for `bitmatrix-multiplier.p4`, which multiplies by treating a coefficient as a matrix of bits. On
 * v1model the matrix is given by its columns, in the sender's admission entry. On a Tofino it is given by its
 * diagonals, in tables of this control's own.
 */
import type { Manifest } from "../../codegen/manifest.js";
import { maskName } from "../../codegen/tofino/bitmatrix-program.js";
import { GaloisField } from "../../coding/galois.js";
import { range } from "../../util/arrays.js";
import type { TableEntry } from "../p4runtime/index.js";
import type { MatchOf, ParamsOf } from "./table-entry.js";
import type { AllocatedTask } from "./task-spec.js";
import { swapForWire } from "./wire-symbols.js";

/** A Tofino multiplies a word of this many bits, and so several symbols, at once. */
const WORD_BITS = 32;

type ColumnParams = Pick<ParamsOf<"senders", "admit_data">, `column_${number}`>;

/** Column j is the coefficient's product with a symbol that has only bit j set. */
function columnsOf(field: GaloisField, coefficient: number): number[] {
  return range(field.bits).map((bit) => swapForWire(field, field.multiply(coefficient, swapForWire(field, 1 << bit))));
}

/** A coefficient as the v1model control takes it. */
export function bitmatrixParams(field: GaloisField, coefficient: number): ColumnParams {
  const params: ColumnParams = {};
  for (const [bit, column] of columnsOf(field, coefficient).entries()) params[`column_${bit}`] = column;
  return params;
}

/** Bit i of the mask is set if the product's bit i takes the bit that lies `distance` below it in the same symbol. */
function diagonalMask(columns: readonly number[], distance: number): number {
  let mask = 0;
  for (const bit of range(WORD_BITS)) {
    const row = bit % columns.length;
    const column = columns[row - distance] ?? 0;
    mask += ((column >> row) & 1) * 2 ** bit;
  }
  return mask;
}

/** On a Tofino, one entry per sender in each of the control's tables. A v1model program has no such tables. */
export function bitmatrixEntries({ tofino, symbolBits }: Manifest, { task, senders }: AllocatedTask): TableEntry[] {
  const field = GaloisField.of(symbolBits);
  // The table, action and parameter names depend on the chip, and come from the generator instead of being spelt here.
  return (tofino?.bitmatrixTables ?? []).flatMap(({ table, action, diagonals }) =>
    senders.map(({ coefficient }, sender) => {
      const columns = columnsOf(field, coefficient);
      const match = { task, sender } satisfies MatchOf<`bitmatrix_${number}`>;
      const masks = diagonals.map((distance) => [maskName(distance), diagonalMask(columns, distance)]);
      return { table, match, action, params: Object.fromEntries(masks) };
    }),
  );
}
