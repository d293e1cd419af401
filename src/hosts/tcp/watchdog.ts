import { Breaker } from "../../core/breaker.js";
import { NetecError } from "../../core/errors.js";

/** A disk that flushes more slowly than this, in bytes a millisecond, counts as stalled. */
const SLOWEST_FLUSH = 10_000;

/** In a chain, each host waits longer than those after it, so that the one next to the trouble reports it. */
export const patienceOf = (stallMs: number, replicasAfter: number, flushedBytes: number = 0): number =>
  stallMs * (1 + replicasAfter / 4) + flushedBytes / SLOWEST_FLUSH;

export class Stall extends NetecError {}

/** Fails a transfer that makes no progress. */
export class Watchdog {
  readonly #breaker = new Breaker();
  readonly #patienceMs: number;
  readonly #blame: () => string;
  #timer: NodeJS.Timeout | undefined;

  constructor(stallMs: number, replicasAfter: number, blame: () => string) {
    this.#patienceMs = patienceOf(stallMs, replicasAfter);
    this.#blame = blame;
    this.#allow(this.#patienceMs);
  }

  feed(): void {
    this.#timer?.refresh();
  }

  /** From now on the replicas are flushing so many bytes. */
  allowFlush(bytes: number): void {
    if (this.#timer) this.#allow(this.#patienceMs + bytes / SLOWEST_FLUSH);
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
