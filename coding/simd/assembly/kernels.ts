/**
 * The inner loops of coding, in AssemblyScript. The build compiles this file to WebAssembly SIMD.
 * `Kernels` in ../kernels.ts says what each function does, and ../scalar-kernels.ts does the same a byte at a time.
 *
 * Multiplication by a constant is linear, so a product is the XOR of the products of the symbol's nibbles. A nibble has
 * 16 values, which lets one swizzle look 16 of them up at once.
 */

/** Copies records. The last vector of a record may overlap the one before it, which saves a loop over single bytes. */
export function copy(
  target: usize,
  targetStride: usize,
  source: usize,
  sourceStride: usize,
  bytes: usize,
  count: usize,
): void {
  for (; count > 0; count--, target += targetStride, source += sourceStride) {
    if (bytes < 16 || bytes > 512) {
      memory.copy(target, source, bytes);
      continue;
    }
    const last = bytes - 16;
    for (let offset: usize = 0; offset < last; offset += 16) v128.store(target + offset, v128.load(source + offset));
    v128.store(target + last, v128.load(source + last));
  }
}

function lowNibbles(bytes: v128, mask: v128): v128 {
  return v128.and(bytes, mask);
}

function highNibbles(bytes: v128, mask: v128): v128 {
  return v128.and(i16x8.shr_u(bytes, 4), mask);
}

/** The relaxed swizzle is faster, since it does not check for indices above 15. A nibble is never that large. */
function swizzle(table: v128, nibbles: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return i8x16.relaxed_swizzle(table, nibbles);
  return i8x16.swizzle(table, nibbles);
}

/** `table` has the 16 results for the low nibble, and `nextTable` those for the high one. */
function lookUp(table: v128, nextTable: v128, bytes: v128, mask: v128): v128 {
  return v128.xor(swizzle(table, lowNibbles(bytes, mask)), swizzle(nextTable, highNibbles(bytes, mask)));
}

function lookUpByte(table: usize, byte: u8): u8 {
  return load<u8>(table + (byte & 15)) ^ load<u8>(table + (byte >> 4), 16);
}

export function multiplyAdd8(tables: usize, target: usize, source: usize, bytes: usize): void {
  const low = v128.load(tables);
  const high = v128.load(tables, 16);
  // A mask that is loaded stays in a register. V8 would build a constant anew for every use.
  const mask = v128.load(tables, 128);
  const end = source + bytes;
  for (; source + 128 <= end; source += 128, target += 128) {
    v128.store(target, v128.xor(v128.load(target), lookUp(low, high, v128.load(source), mask)));
    v128.store(target, v128.xor(v128.load(target, 16), lookUp(low, high, v128.load(source, 16), mask)), 16);
    v128.store(target, v128.xor(v128.load(target, 32), lookUp(low, high, v128.load(source, 32), mask)), 32);
    v128.store(target, v128.xor(v128.load(target, 48), lookUp(low, high, v128.load(source, 48), mask)), 48);
    v128.store(target, v128.xor(v128.load(target, 64), lookUp(low, high, v128.load(source, 64), mask)), 64);
    v128.store(target, v128.xor(v128.load(target, 80), lookUp(low, high, v128.load(source, 80), mask)), 80);
    v128.store(target, v128.xor(v128.load(target, 96), lookUp(low, high, v128.load(source, 96), mask)), 96);
    v128.store(target, v128.xor(v128.load(target, 112), lookUp(low, high, v128.load(source, 112), mask)), 112);
  }
  for (; source + 16 <= end; source += 16, target += 16)
    v128.store(target, v128.xor(v128.load(target), lookUp(low, high, v128.load(source), mask)));
  for (; source < end; source++, target++) store<u8>(target, load<u8>(target) ^ lookUpByte(tables, load<u8>(source)));
}

/** Takes 16 symbols at a time, and splits them into a vector of their low bytes and one of their high bytes. */
export function multiplyAdd16(tables: usize, target: usize, source: usize, bytes: usize): void {
  const mask = v128.load(tables, 128);
  const lowByte = i16x8.splat(0xff);
  const end = source + bytes;
  for (; source + 32 <= end; source += 32, target += 32) {
    const first = v128.load(source);
    const second = v128.load(source, 16);
    const lows = i8x16.narrow_i16x8_u(v128.and(first, lowByte), v128.and(second, lowByte));
    const highs = i8x16.narrow_i16x8_u(i16x8.shr_u(first, 8), i16x8.shr_u(second, 8));
    const productLows = v128.xor(
      lookUp(v128.load(tables), v128.load(tables, 16), lows, mask),
      lookUp(v128.load(tables, 32), v128.load(tables, 48), highs, mask),
    );
    const productHighs = v128.xor(
      lookUp(v128.load(tables, 64), v128.load(tables, 80), lows, mask),
      lookUp(v128.load(tables, 96), v128.load(tables, 112), highs, mask),
    );
    v128.store(target, v128.xor(v128.load(target), interleaveFirstHalves(productLows, productHighs)));
    v128.store(target, v128.xor(v128.load(target, 16), interleaveSecondHalves(productLows, productHighs)), 16);
  }
  for (; source < end; source += 2, target += 2) {
    const low = load<u8>(source);
    const high = load<u8>(source, 1);
    store<u8>(target, load<u8>(target) ^ lookUpByte(tables, low) ^ lookUpByte(tables + 32, high));
    store<u8>(target, load<u8>(target, 1) ^ lookUpByte(tables + 64, low) ^ lookUpByte(tables + 96, high), 1);
  }
}

function interleaveFirstHalves(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
}

function interleaveSecondHalves(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
}

/** Word i takes in the words 64, 63, 61 and 60 places before it. For four words at once, those lie in two vectors. */
export function divide(start: usize, bytes: usize): void {
  const end = start + bytes;
  let word = start;
  for (; word + 16 <= end; word += 16) {
    const back64 = v128.load(word - 256);
    const back60 = v128.load(word - 240);
    const back63 = i32x4.shuffle(back64, back60, 1, 2, 3, 4);
    const back61 = i32x4.shuffle(back64, back60, 3, 4, 5, 6);
    const feedback = v128.xor(v128.xor(back64, back63), v128.xor(back61, back60));
    v128.store(word, v128.xor(v128.load(word), feedback));
  }
  for (; word < end; word += 4) {
    const feedback = load<u32>(word - 256) ^ load<u32>(word - 252) ^ load<u32>(word - 244) ^ load<u32>(word - 240);
    store<u32>(word, load<u32>(word) ^ feedback);
  }
}

/** Returns the XOR of four consecutive CRC tables' entries for the four bytes of a word, the first byte's last. */
function lookUpWord(tables: usize, word: u32): u32 {
  return (
    load<u32>(tables + ((word << 2) & 0x3fc), 3072) ^
    load<u32>(tables + ((word >> 6) & 0x3fc), 2048) ^
    load<u32>(tables + ((word >> 14) & 0x3fc), 1024) ^
    load<u32>(tables + ((word >> 22) & 0x3fc))
  );
}

/** Continues a CRC over eight bytes. */
function crcOfEight(tables: usize, crc: u32, source: usize): u32 {
  const first = inline.always(lookUpWord(tables + 4096, crc ^ load<u32>(source)));
  return first ^ inline.always(lookUpWord(tables, load<u32>(source, 4)));
}

/** Continues a CRC a byte at a time up to `end`, and returns its final value. */
function finishCrc(tables: usize, crc: u32, source: usize, end: usize): u32 {
  for (; source < end; source++) crc = (crc >> 8) ^ load<u32>(tables + (((crc ^ load<u8>(source)) & 0xff) << 2));
  return ~crc;
}

/** Each step of a CRC waits for the one before it, so two records are done side by side to keep the CPU busy. */
export function crc32(tables: usize, target: usize, source: usize, bytes: usize, count: usize): void {
  const wholeBytes = bytes & ~7;
  for (let record: usize = 0; record < count; record += 2) {
    // If the count is odd, the last record is paired with itself.
    const partner = min(record + 1, count - 1);
    const first = source + record * bytes;
    const second = source + partner * bytes;
    let firstCrc: u32 = 0xffffffff;
    let secondCrc: u32 = 0xffffffff;
    for (let offset: usize = 0; offset < wholeBytes; offset += 8) {
      firstCrc = inline.always(crcOfEight(tables, firstCrc, first + offset));
      secondCrc = inline.always(crcOfEight(tables, secondCrc, second + offset));
    }
    store<u32>(target + 4 * record, finishCrc(tables, firstCrc, first + wholeBytes, first + bytes));
    store<u32>(target + 4 * partner, finishCrc(tables, secondCrc, second + wholeBytes, second + bytes));
  }
}
