import { Workspace } from "./simd/workspace.js";

const WORD_BYTES = 4;
const STATE_BYTES = 64 * WORD_BYTES;
export const FINGERPRINT_BYTES: number = STATE_BYTES;
const BLOCK_BYTES = 16 * 1024;

let sharedWorkspace: Workspace<"words"> | undefined;

/**
 * A 256-byte linear digest of a stream: f(Σ cᵢxᵢ) = Σ cᵢ·f(xᵢ) in both fields, for streams of equal length. The
 * fingerprints of a stripe's shards therefore obey the same equations as the shards, so a stripe can be checked without
 * moving it.
 *
 * The stream's 32-bit words are the coefficients of a polynomial, which is divided by the primitive polynomial z^64 +
 * z^4 + z^3 + z + 1. That takes only XORs of whole symbols, hence the linearity, and gives every position its own
 * weight. It detects accidents, not forgery.
 */
export class Fingerprint {
  /** The last 64 words of the quotient, then the bytes of a word that is not yet whole. */
  #state = new Uint8Array(STATE_BYTES);

  /** Appends bytes to the stream. The result does not depend on how the stream is split between calls. */
  update(bytes: Uint8Array): this {
    sharedWorkspace ??= new Workspace({ words: STATE_BYTES + WORD_BYTES + BLOCK_BYTES });
    const { memory, kernels, starts } = sharedWorkspace;
    memory.set(this.#state, starts.words);
    let end = starts.words + this.#state.length;
    for (let offset = 0; offset < bytes.length; offset += BLOCK_BYTES) {
      const block = bytes.subarray(offset, offset + BLOCK_BYTES);
      memory.set(block, end);
      end += block.length;
      const undivided = end - starts.words - STATE_BYTES;
      const wholeWords = undivided - (undivided % WORD_BYTES);
      kernels.divide(starts.words + STATE_BYTES, wholeWords);
      memory.copyWithin(starts.words, starts.words + wholeWords, end);
      end -= wholeWords;
    }
    this.#state = new Uint8Array(memory.subarray(starts.words, end));
    return this;
  }

  /** The fingerprint of the bytes so far, padded with zeros to a whole word. */
  digest(): Uint8Array {
    const padding = (WORD_BYTES - (this.#state.length % WORD_BYTES)) % WORD_BYTES;
    const padded = new Fingerprint();
    padded.#state = this.#state;
    return padded.update(new Uint8Array(padding)).#state;
  }
}
