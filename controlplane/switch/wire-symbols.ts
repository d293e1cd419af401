import type { GaloisField } from "../../coding/galois.js";

/**
 * Turns a field element into the number that the switch reads for it, and back. Shards hold 16-bit symbols
 * little-endian and P4 reads fields big-endian; the controller swaps the bytes in the tables and columns that it
 * writes, so the switch does no extra work.
 */
export function swapForWire(field: GaloisField, symbol: number): number {
  return field.bits === 8 ? symbol : ((symbol & 0xff) << 8) | (symbol >> 8);
}
