import type { GaloisField } from "../../coding/galois.js";
import { range } from "../../util/arrays.js";
import { swapForWire } from "./wire-symbols.js";

/** A coefficient as `bitmatrix-multiplier.p4` takes it: column j is the product for a symbol with only bit j set. */
export function bitmatrixParams(field: GaloisField, coefficient: number): Record<string, number> {
  const column = (bit: number): number => swapForWire(field, field.multiply(coefficient, swapForWire(field, 1 << bit)));
  return Object.fromEntries(range(field.bits).map((bit) => [`column_${bit}`, column(bit)]));
}
