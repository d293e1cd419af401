import { setImmediate as nextTurn } from "node:timers/promises";
import type { Clock } from "./clock.js";

interface Timer {
  readonly time: number;
  callback: (() => void) | undefined;
}

/** A clock for simulations. Its time jumps from one timer to the next, so a run is quick and the same every time. */
export class VirtualClock implements Clock {
  /** The timers are sorted latest first, so the next to fire is at the end. */
  readonly #timers: Timer[] = [];
  #time = 0;

  now(): number {
    return this.#time;
  }

  after(milliseconds: number, callback: () => void): () => void {
    const timer: Timer = { time: this.#time + milliseconds, callback };
    this.#timers.splice(this.#timers.findLastIndex(({ time }) => time > timer.time) + 1, 0, timer);
    return () => {
      timer.callback = undefined;
    };
  }

  sleep(milliseconds: number): Promise<void> {
    return new Promise((resolve) => this.after(milliseconds, resolve));
  }

  /** Fires timers until `work` settles, and lets promises run between them. The work must do no real I/O. */
  async runUntil<T>(work: Promise<T>): Promise<T> {
    let settled = false;
    const settle = (): void => {
      settled = true;
    };
    work.then(settle, settle);
    for (await nextTurn(); !settled; await nextTurn()) {
      let timer = this.#timers.pop();
      while (timer && !timer.callback) timer = this.#timers.pop();
      if (!timer) throw new Error("everything is waiting, and no timer is set");
      this.#time = timer.time;
      timer.callback?.();
    }
    return work;
  }
}
