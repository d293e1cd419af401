const DEGREE = 64;
const BLOCK_WORDS = 4096;
const STATE_BYTES = DEGREE * 4;

/**
 * A 256-byte digest with f(Σ cᵢxᵢ) = Σ cᵢ·f(xᵢ) in both fields, for streams of equal length.
 *
 * The stream's 32-bit words are the coefficients of a polynomial, which is divided by the primitive
 * z^64 + z^4 + z^3 + z + 1. That takes only XORs of whole symbols, hence the linearity, and gives every position
 * its own weight. It detects accidents, not forgery.
 */
export class Fingerprint {
  /** The last 64 words of the quotient, then input that waits to be divided. */
  readonly #words = new Int32Array(DEGREE + BLOCK_WORDS);
  readonly #bytes = new Uint8Array(this.#words.buffer);
  #end = STATE_BYTES;

  update(bytes: Uint8Array): this {
    for (let taken = 0; taken < bytes.length; ) {
      const part = bytes.subarray(taken, taken + this.#bytes.length - this.#end);
      this.#bytes.set(part, this.#end);
      this.#end += part.length;
      taken += part.length;
      if (this.#end === this.#bytes.length) {
        divide(this.#words, this.#words.length);
        this.#words.copyWithin(0, BLOCK_WORDS);
        this.#end = STATE_BYTES;
      }
    }
    return this;
  }

  /** The fingerprint of the bytes so far, padded with zeros to a whole word. */
  digest(): Uint8Array {
    const words = new Int32Array(Math.ceil(this.#end / 4));
    new Uint8Array(words.buffer).set(this.#bytes.subarray(0, this.#end));
    divide(words, words.length);
    return new Uint8Array(words.slice(-DEGREE).buffer);
  }
}

function divide(words: Int32Array, end: number): void {
  for (let i = DEGREE; i < end; i++) {
    (words[i] as number) ^=
      (words[i - 60] as number) ^ (words[i - 61] as number) ^ (words[i - 63] as number) ^ (words[i - 64] as number);
  }
}
