/**
 * A source of time and timers, in milliseconds. Protocol logic takes one as an argument, so that tests can use virtual
 * time.
 */
export interface Clock {
  now(): number;
  /** Calls `callback` once after the delay, and returns a function that cancels the call. */
  after(milliseconds: number, callback: () => void): () => void;
}

/** The real, monotonic clock. */
export const systemClock: Clock = {
  now: () => performance.now(),
  after(milliseconds, callback) {
    const timer = setTimeout(callback, Math.ceil(milliseconds));
    return () => clearTimeout(timer);
  },
};

/** A single timer for code that has many deadlines. It fires at the earliest time requested since it last fired. */
export class Alarm {
  readonly #clock: Clock;
  readonly #ring: () => void;
  #time = Number.POSITIVE_INFINITY;
  #cancel: (() => void) | undefined;

  constructor(clock: Clock, ring: () => void) {
    this.#clock = clock;
    this.#ring = ring;
  }

  /** Makes the alarm fire no later than `time`. */
  ringBy(time: number): void {
    if (time >= this.#time) return;
    this.cancel();
    this.#time = time;
    this.#cancel = this.#clock.after(Math.max(0, time - this.#clock.now()), () => {
      this.#time = Number.POSITIVE_INFINITY;
      this.#ring();
    });
  }

  cancel(): void {
    this.#cancel?.();
    this.#time = Number.POSITIVE_INFINITY;
  }
}
