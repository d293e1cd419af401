/** What can happen to a survivor's bytes between its disk and the network. Each stage takes a stream, and gives one. */

import type { Scaler } from "../../coding/galois.js";
import type { FingerprintMaker } from "../../coding/stripe/fingerprints.js";
import type { Clock } from "../../util/clock.js";
import type { Pieces } from "./transfer.js";

/** A limited stream goes out in slices that take about this long. */
const SLICE_MS = 5;
/** After a pause, a limited stream may catch up on this much. It covers timers that ring late. */
const CATCH_UP_MS = 20;

/** Passes a stream on unchanged, and takes its fingerprint. */
export async function* fingerprinted(source: Pieces, maker: FingerprintMaker): AsyncGenerator<Uint8Array> {
  for await (const piece of source) {
    maker.update(piece);
    yield piece;
  }
}

/** Multiplies a stream whose pieces are whole symbols. */
export async function* scaled(source: Pieces, scaler: Scaler): AsyncGenerator<Uint8Array> {
  let product = new Uint8Array(0);
  for await (const piece of source) {
    if (product.length < piece.length) product = new Uint8Array(piece.length);
    const part = product.subarray(0, piece.length).fill(0);
    scaler.addTo(part, piece);
    yield part;
  }
}

/** `upstream + scaler × own`, worked out in upstream's pieces. The streams are equally long, and cut between symbols. */
export async function* addedTo(
  upstream: Pieces,
  own: AsyncIterator<Uint8Array>,
  scaler: Scaler,
): AsyncGenerator<Uint8Array> {
  let unused: Uint8Array = new Uint8Array(0);
  for await (const sum of upstream) {
    for (let offset = 0; offset < sum.length; ) {
      if (unused.length === 0) {
        const next = await own.next();
        if (next.done) throw new RangeError("the stream from upstream is longer than the survivor's");
        unused = next.value;
      }
      const part = unused.subarray(0, sum.length - offset);
      scaler.addTo(sum.subarray(offset), part);
      unused = unused.subarray(part.length);
      offset += part.length;
    }
    yield sum;
  }
  // Reading on to its end also has the survivor check that its file kept its length.
  if (unused.length > 0 || !(await own.next()).done)
    throw new RangeError("the stream from upstream is shorter than the survivor's");
}

export interface Pace {
  readonly bytesPerSecond: number;
  /** A piece is not cut into slices smaller than this. */
  readonly leastBytes: number;
  readonly clock: Clock;
}

/** Holds a stream to a rate. Each slice waits out its own time first, so even a short stream stays under the limit. */
export async function* paced(source: Pieces, { bytesPerSecond, leastBytes, clock }: Pace): AsyncGenerator<Uint8Array> {
  const bytesPerMs = bytesPerSecond / 1000;
  let dueAt = clock.now();
  for await (const piece of source) {
    const slices = Math.max(1, Math.floor(piece.length / Math.max(leastBytes, bytesPerMs * SLICE_MS)));
    const sliceBytes = Math.ceil(piece.length / slices);
    for (let offset = 0; offset < piece.length; offset += sliceBytes) {
      const slice = piece.subarray(offset, offset + sliceBytes);
      dueAt = Math.max(dueAt, clock.now() - CATCH_UP_MS) + slice.length / bytesPerMs;
      const waitMs = dueAt - clock.now();
      if (waitMs > 0) await new Promise<void>((resolve) => clock.after(waitMs, resolve));
      yield slice;
    }
  }
}

/** Passes a stream on, and knows how long its reader has been waiting for the next piece. */
export class WatchedStream {
  /** When the wait began, if there is one now. */
  waitingSince: number | undefined;
  readonly #source: Pieces;

  constructor(source: Pieces) {
    this.#source = source;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    this.waitingSince = performance.now();
    for await (const piece of this.#source) {
      this.waitingSince = undefined;
      yield piece;
      this.waitingSince = performance.now();
    }
    this.waitingSince = undefined;
  }
}
