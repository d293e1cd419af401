/**
 * Multiplies in GF(2^bits) by shifting and adding. It shares nothing with the product's tables, and so can check them.
 */
export function referenceMultiply(bits: number, a: number, b: number): number {
  let product = 0;
  for (let bit = bits - 1; bit >= 0; bit--) {
    product <<= 1;
    if (product >> bits) product ^= bits === 8 ? 0x11d : 0x1100b;
    if ((b >> bit) & 1) product ^= a;
  }
  return product;
}

/** Computes the sum of coefficient × buffer over little-endian symbols, for buffers of equal length. */
export function referenceSum(bits: number, terms: readonly (readonly [coefficient: number, bytes: Buffer])[]): Buffer {
  const width = bits / 8;
  const total = Buffer.alloc(terms[0]?.[1].length ?? 0);
  for (const [coefficient, bytes] of terms) {
    for (let offset = 0; offset < total.length; offset += width) {
      const product = referenceMultiply(bits, coefficient, bytes.readUIntLE(offset, width));
      total.writeUIntLE(total.readUIntLE(offset, width) ^ product, offset, width);
    }
  }
  return total;
}
