/**
 * The processing steps that a survivor's bytes can go through between the disk and the network. Each takes a stream and
 * returns a stream, so a session can combine them.
 */

import type { Scaler } from "../../coding/galois.js";
import type { FingerprintMaker } from "../../coding/stripe/fingerprints.js";
import { type Clock, systemClock } from "../../util/clock.js";
import type { Teardown } from "../../util/teardown.js";
import type { Pieces } from "../pieces.js";

/** A rate-limited stream is sent in slices that each take about this long. */
const SLICE_MS = 5;
/** After a pause, a rate-limited stream may make up this much lost time, which covers timers that fire late. */
const CATCH_UP_MS = 20;

/** Passes a stream on unchanged, and feeds it to `maker` to compute its fingerprint. */
export async function* fingerprinted(source: Pieces, maker: FingerprintMaker): AsyncGenerator<Uint8Array> {
  for await (const piece of source) {
    maker.update(piece);
    yield piece;
  }
}

/** Multiplies a stream by a coefficient. Each piece must be a whole number of symbols. */
export async function* scaled(source: Pieces, scaler: Scaler): AsyncGenerator<Uint8Array> {
  let product = new Uint8Array(0);
  for await (const piece of source) {
    if (product.length < piece.length) product = new Uint8Array(piece.length);
    const part = product.subarray(0, piece.length).fill(0);
    scaler.addTo(part, piece);
    yield part;
  }
}

/**
 * Yields `upstream + scaler × own`, computed in place in upstream's pieces. The two streams must be equally long, and
 * each piece must be a whole number of symbols.
 */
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
  // Reading the survivor to its end also makes it check that its file's length has not changed.
  if (unused.length > 0 || !(await own.next()).done)
    throw new RangeError("the stream from upstream is shorter than the survivor's");
}

/** The rate limit for `paced`, and the clock that measures it. */
export interface PaceOptions {
  readonly bytesPerSecond: number;
  /** A piece is not cut into slices smaller than this. */
  readonly minSliceBytes: number;
  readonly clock: Clock;
}

/** Limits a stream's rate. Each slice is delayed before it is sent, so even a short stream stays under the limit. */
export async function* paced(
  source: Pieces,
  { bytesPerSecond, minSliceBytes, clock }: PaceOptions,
): AsyncGenerator<Uint8Array> {
  const bytesPerMs = bytesPerSecond / 1000;
  let dueAt = clock.now();
  for await (const piece of source) {
    const slices = Math.max(1, Math.floor(piece.length / Math.max(minSliceBytes, bytesPerMs * SLICE_MS)));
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

/**
 * Paces a stream by the system's clock if there is a rate limit, and otherwise returns it as it is. At teardown, a stream
 * that is waiting stops for good, so that its timer does not keep the process alive.
 */
export function rateLimited(
  source: Pieces,
  bytesPerSecond: number | undefined,
  minSliceBytes: number,
  teardown: Teardown,
): Pieces {
  if (!bytesPerSecond) return source;
  let cancelWait: (() => void) | undefined;
  teardown.add(() => cancelWait?.());
  const clock: Clock = {
    now: systemClock.now,
    after(milliseconds, callback) {
      cancelWait = systemClock.after(milliseconds, callback);
      return cancelWait;
    },
  };
  return paced(source, { bytesPerSecond, minSliceBytes, clock });
}

/**
 * Passes a stream on, and records how long its reader has been waiting for the next piece. After a stall, the
 * controller uses that to find which disk or hop is at fault.
 */
export class WatchedStream {
  /** When the current wait began, or undefined if the reader is not waiting. */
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
