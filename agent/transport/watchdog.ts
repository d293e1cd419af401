import { Breaker } from "../../util/breaker.js";
import { Stall } from "./stall.js";

/** A disk that flushes more slowly than this counts as stalled. */
const MIN_FLUSH_BYTES_PER_MS = 10_000;

/**
 * Returns how long a host in a write's chain waits for progress. Each host waits longer than the hosts after it, so the
 * one nearest to a fault times out first and reports it.
 */
export const hopTimeoutMs = (stallMs: number, replicasAfter: number, flushedBytes: number = 0): number =>
  stallMs * (1 + replicasAfter / 4) + flushedBytes / MIN_FLUSH_BYTES_PER_MS;

/** Fails a block's write or read with a `Stall` if it makes no progress for too long. */
export class Watchdog {
  readonly #breaker = new Breaker();
  readonly #timeoutMs: number;
  readonly #describeWait: () => string;
  #timer: NodeJS.Timeout | undefined;

  /** Starts the timer. `describeWait` begins the error message, with words such as "node2 has not answered". */
  constructor(stallMs: number, replicasAfter: number, describeWait: () => string) {
    this.#timeoutMs = hopTimeoutMs(stallMs, replicasAfter);
    this.#describeWait = describeWait;
    this.#restartTimer(this.#timeoutMs);
  }

  /** Reports progress, which restarts the timeout. */
  feed(): void {
    this.#timer?.refresh();
  }

  /** Lengthens the timeout from now on, by the time that the replicas may need to flush this many bytes. */
  allowFlush(bytes: number): void {
    if (this.#timer) this.#restartTimer(this.#timeoutMs + bytes / MIN_FLUSH_BYTES_PER_MS);
  }

  /** Waits for `work`, but throws a `Stall` if the timeout passes first. */
  watch<T>(work: Promise<T>): Promise<T> {
    return this.#breaker.guard(work);
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #restartTimer(milliseconds: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      const seconds = Math.round(milliseconds / 100) / 10;
      this.#breaker.trip(new Stall(`${this.#describeWait()} for ${seconds} s`));
    }, milliseconds);
  }
}
