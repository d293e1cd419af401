/**
 * The sums that a switch must produce. They are computed by shifting and adding, and share no code with `coding/`, from
 * which the controller fills the switch's tables. A mistake there therefore cannot cancel out here.
 */
import type { SymbolBits } from "../../coding/galois.js";

/** The field polynomials of ISA-L and Jerasure. */
const POLYNOMIALS: Readonly<Record<SymbolBits, number>> = { 8: 0x11d, 16: 0x1100b };

/** One sender's part in a sum. */
export interface Term {
  readonly coefficient: number;
  readonly payload: Buffer;
}

function multiply(bits: SymbolBits, coefficient: number, symbol: number): number {
  let product = 0;
  let shifted = symbol;
  for (let remaining = coefficient; remaining > 0; remaining >>= 1) {
    if (remaining & 1) product ^= shifted;
    shifted <<= 1;
    if (shifted >> bits) shifted ^= POLYNOMIALS[bits];
  }
  return product;
}

/** Returns the inverse of 2, which is the element with the greatest logarithm. */
export const inverseOfTwo = (bits: SymbolBits): number => POLYNOMIALS[bits] >> 1;

/** Returns the sum of coefficient × payload over little-endian symbols. The payloads must be equally long. */
export function knownSum(bits: SymbolBits, terms: readonly Term[]): Buffer {
  const width = bits / 8;
  const total = Buffer.alloc(terms[0]?.payload.length ?? 0);
  for (const { coefficient, payload } of terms) {
    for (let offset = 0; offset < total.length; offset += width) {
      const product = multiply(bits, coefficient, payload.readUIntLE(offset, width));
      total.writeUIntLE(total.readUIntLE(offset, width) ^ product, offset, width);
    }
  }
  return total;
}
