import { createHash, type Hash } from "node:crypto";
import { Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { Fingerprint } from "../core/fingerprint.js";

const BACKLOG_BYTES = 512 * 1024;
const BATCH_BYTES = 128 * 1024;

/** What the controller needs to judge a rebuilt stream. */
export interface Digest {
  /** Of the whole stream. */
  readonly fingerprint: Uint8Array;
  /** Of the bytes kept, in hex. */
  readonly sha256: string;
  /** The length up to the last byte beyond them that is not zero, or 0. */
  readonly overhang: number;
}

export interface Lengths {
  /** Anything after this only fills the last packet. */
  readonly streamBytes: number;
  /** The shard's own length. */
  readonly keptBytes: number;
}

/** Takes a rebuilt stream, digests it, and passes the shard's own bytes to `store` in large batches. */
export class StreamSink extends Writable {
  readonly #lengths: Lengths;
  readonly #store: (bytes: Buffer) => Promise<unknown>;
  readonly #fingerprint = new Fingerprint();
  readonly #sha256: Hash = createHash("sha256");
  readonly #batch: Buffer;
  #batched = 0;
  #flushed = 0;
  #overhang = 0;

  /** `store` may use its argument only until it resolves. */
  constructor(lengths: Lengths, store: (bytes: Buffer) => Promise<unknown>) {
    super({ highWaterMark: BACKLOG_BYTES });
    this.#lengths = lengths;
    this.#store = store;
    this.#batch = Buffer.allocUnsafeSlow(Math.min(BATCH_BYTES, lengths.streamBytes));
  }

  override _write(chunk: Buffer, encoding: BufferEncoding, done: (error?: Error) => void): void {
    const wanted = Math.min(chunk.length, this.#lengths.streamBytes - this.#flushed - this.#batched);
    const taken = chunk.copy(this.#batch, this.#batched, 0, wanted);
    this.#batched += taken;
    if (taken === wanted) done();
    else this.#flush().then(() => this._write(chunk.subarray(taken), encoding, done), done);
  }

  override _final(done: (error?: Error) => void): void {
    this.#flush().then(() => done(), done);
  }

  async finish(): Promise<Digest> {
    await finished(this.end());
    if (this.#flushed !== this.#lengths.streamBytes) throw new RangeError("the stream ended early");
    return { fingerprint: this.#fingerprint.digest(), sha256: this.#sha256.digest("hex"), overhang: this.#overhang };
  }

  async #flush(): Promise<void> {
    const bytes = this.#batch.subarray(0, this.#batched);
    const kept = bytes.subarray(0, Math.max(0, this.#lengths.keptBytes - this.#flushed));
    const last = bytes.subarray(kept.length).findLastIndex((byte) => byte !== 0);
    if (last >= 0) this.#overhang = this.#flushed + kept.length + last + 1;
    this.#fingerprint.update(bytes);
    this.#sha256.update(kept);
    await this.#store(kept);
    this.#flushed += bytes.length;
    this.#batched = 0;
  }
}
