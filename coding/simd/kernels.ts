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
  /** Stores the CRC of each of `count` adjacent records as a little-endian word. `tables` is the address of `crcTables`. */
  crc32(tables: number, target: number, source: number, bytes: number, count: number): void;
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

/**
 * A polynomial's CRC tables are eight tables of 256 little-endian words. Table n has the remainder of each byte when n
 * zero bytes follow it, so that eight bytes can be looked up independently (slicing-by-8).
 */
export const CRC_TABLES_BYTES: number = 8 * 256 * 4;

/** Builds the CRC tables of a polynomial whose bits are reversed. */
export function crcTables(polynomial: number): Uint8Array {
  const tables = Buffer.alloc(CRC_TABLES_BYTES);
  for (let byte = 0; byte < 256; byte++) {
    let remainder = byte;
    for (let table = 0; table < 8; table++) {
      for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? polynomial : 0);
      tables.writeInt32LE(remainder, 4 * (256 * table + byte));
    }
  }
  return tables;
}
