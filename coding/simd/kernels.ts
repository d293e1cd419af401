/** The inner loops of coding. They work on one block of memory, and every address is an offset into it. */
export interface Kernels {
  /** Copies `count` records of `bytes` each. A stride is the distance from one record to the next. */
  copy(target: number, targetStride: number, source: number, sourceStride: number, bytes: number, count: number): void;
  /** `target += c × source` in GF(2^8), where `tables` is the address of the product tables of c. */
  multiplyAdd8(tables: number, target: number, source: number, bytes: number): void;
  /** The same in GF(2^16), for an even number of bytes. */
  multiplyAdd16(tables: number, target: number, source: number, bytes: number): void;
  /** Continues the polynomial division of `Fingerprint` over whole 32-bit words. The 256 bytes before `start` hold its state. */
  divide(start: number, bytes: number): void;
}

/**
 * A coefficient's product tables are eight tables of 16 bytes, then 16 bytes of 0x0f with which to mask nibbles.
 * Table n has the low byte of the product for each value of a symbol's nibble n, and table 4 + n the high byte.
 */
export const PRODUCT_TABLES_BYTES = 144;

/** Builds the product tables of a coefficient, given the function that multiplies a symbol by it. */
export function productTables(symbolBits: number, multiply: (symbol: number) => number): Uint8Array {
  const tables = new Uint8Array(PRODUCT_TABLES_BYTES).fill(0x0f, 128);
  for (let nibble = 0; nibble < symbolBits / 4; nibble++) {
    for (let value = 0; value < 16; value++) {
      const product = multiply(value << (4 * nibble));
      tables[16 * nibble + value] = product & 0xff;
      tables[64 + 16 * nibble + value] = product >> 8;
    }
  }
  return tables;
}
