/** Galois field arithmetic, on single symbols and on whole buffers. Addition is XOR, so it has no method. */
import { productTables } from "./simd/kernels.js";
import { type Multiplier, SCRATCH_BYTES, scratchWorkspace } from "./simd/workspace.js";

export type SymbolBits = 8 | 16;

const POLYNOMIALS: Record<SymbolBits, number> = { 8: 0x11d, 16: 0x1100b };

/** GF(2^8) or GF(2^16), with 2 as the generator. In a shard, 16-bit symbols are little-endian. */
export class GaloisField {
  static readonly #fields = new Map<SymbolBits, GaloisField>();

  readonly bits: SymbolBits;
  /** The number of non-zero elements, at which logarithms wrap. */
  readonly order: number;
  readonly #log: Uint16Array;
  readonly #exp: Uint16Array;

  /** Returns the field with symbols of this width. Its tables are built once and shared. */
  static of(bits: SymbolBits): GaloisField {
    const field = GaloisField.#fields.get(bits) ?? new GaloisField(bits);
    GaloisField.#fields.set(bits, field);
    return field;
  }

  private constructor(bits: SymbolBits) {
    if (!Object.hasOwn(POLYNOMIALS, bits)) throw new RangeError(`symbols have 8 or 16 bits, not ${bits}`);
    this.bits = bits;
    this.order = 2 ** bits - 1;
    this.#log = new Uint16Array(this.order + 1);
    this.#exp = new Uint16Array(this.order);
    for (let power = 0, element = 1; power < this.order; power++) {
      this.#exp[power] = element;
      this.#log[element] = power;
      element <<= 1;
      if (element > this.order) element ^= POLYNOMIALS[bits];
    }
  }

  /** Returns the power of the generator that equals `element`. It throws a `RangeError` for 0. */
  log(element: number): number {
    const logarithm = this.#log[element];
    if (element === 0 || logarithm === undefined) {
      throw new RangeError(`${element} has no logarithm in GF(2^${this.bits})`);
    }
    return logarithm;
  }

  /** Returns the generator raised to a power. */
  exp(power: number): number {
    return this.#exp[power % this.order] as number;
  }

  multiply(a: number, b: number): number {
    return a === 0 || b === 0 ? 0 : this.exp(this.log(a) + this.log(b));
  }

  inverse(element: number): number {
    return this.exp(this.order - this.log(element));
  }

  power(base: number, exponent: number): number {
    if (base === 0) return exponent === 0 ? 1 : 0;
    return this.exp(this.log(base) * exponent);
  }
}

/** Multiplies whole buffers by one coefficient. */
export class Scaler implements Multiplier {
  readonly symbolBits: SymbolBits;
  readonly coefficient: number;
  readonly tables: Uint8Array;

  constructor(field: GaloisField, coefficient: number) {
    this.coefficient = coefficient;
    this.symbolBits = field.bits;
    this.tables = productTables(field.bits, (symbol) => field.multiply(coefficient, symbol));
  }

  /** `target += coefficient × source`. The target holds whole symbols; a shorter source counts as padded with zeros. */
  addTo(target: Uint8Array, source: Uint8Array): void {
    const workspace = scratchWorkspace();
    const { memory, starts } = workspace;
    const symbolBytes = this.symbolBits / 8;
    for (let offset = 0; offset < source.length; offset += SCRATCH_BYTES) {
      const part = source.subarray(offset, offset + SCRATCH_BYTES);
      const bytes = Math.ceil(part.length / symbolBytes) * symbolBytes;
      // This pads a source that ends in half a symbol. Otherwise the next line overwrites it.
      memory[starts.source + bytes - 1] = 0;
      memory.set(part, starts.source);
      memory.set(target.subarray(offset, offset + bytes), starts.target);
      workspace.multiplyAdd(this, starts.target, starts.source, bytes);
      target.set(memory.subarray(starts.target, starts.target + bytes), offset);
    }
  }
}

/**
 * Returns Σ coefficients[i] × buffers[i]. Shorter buffers count as padded with zeros, and the result is as long as the
 * longest, rounded up to whole symbols.
 */
export function dotProduct(
  field: GaloisField,
  coefficients: readonly number[],
  buffers: readonly Uint8Array[],
): Uint8Array {
  if (coefficients.length !== buffers.length) {
    throw new RangeError(`${coefficients.length} coefficients for ${buffers.length} buffers`);
  }
  const symbolBytes = field.bits / 8;
  const longest = Math.max(0, ...buffers.map((buffer) => buffer.length));
  const total = new Uint8Array(Math.ceil(longest / symbolBytes) * symbolBytes);
  for (const [index, buffer] of buffers.entries())
    new Scaler(field, coefficients[index] as number).addTo(total, buffer);
  return total;
}
