import { Breaker } from "../../../util/breaker.js";
import { NetecError } from "../../../util/errors.js";

/** A disk that flushes more slowly than this, in bytes a millisecond, counts as stalled. */
const SLOWEST_FLUSH = 10_000;

/** In a chain, each host waits longer than those after it, so that the one next to the trouble reports it. */
export const hopTimeoutMs = (stallMs: number, replicasAfter: number, flushedBytes: number = 0): number =>
  stallMs * (1 + replicasAfter / 4) + flushedBytes / SLOWEST_FLUSH;

export class Stall extends NetecError {}

/** Fails a transfer that makes no progress. */
export class Watchdog {
  readonly #breaker = new Breaker();
  readonly #timeoutMs: number;
  readonly #blame: () => string;
  #timer: NodeJS.Timeout | undefined;

  constructor(stallMs: number, replicasAfter: number, blame: () => string) {
    this.#timeoutMs = hopTimeoutMs(stallMs, replicasAfter);
    this.#blame = blame;
    this.#allow(this.#timeoutMs);
  }

  feed(): void {
    this.#timer?.refresh();
  }

  /** From now on the replicas are flushing so many bytes. */
  allowFlush(bytes: number): void {
    if (this.#timer) this.#allow(this.#timeoutMs + bytes / SLOWEST_FLUSH);
  }

  watch<T>(work: Promise<T>): Promise<T> {
    return this.#breaker.guard(work);
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #allow(milliseconds: number): void {
    clearTimeout(this.#timer);
    const bark = (): void =>
      this.#breaker.trip(new Stall(`${this.#blame()} for ${Math.round(milliseconds / 100) / 10} s`));
    this.#timer = setTimeout(bark, milliseconds);
  }
}
