import { unlessAborted } from "./deferred.js";

/** Runs one piece of work at a time for each key, in the order of arrival. */
export class KeyedQueue {
  /** For each key that has work, the end of its queue. These promises never reject. */
  readonly #ends = new Map<string, Promise<void>>();

  /** The keys that have unfinished work. */
  get keys(): string[] {
    return [...this.#ends.keys()];
  }

  /** Runs `work` when the key's earlier work has ended, unless `signal` aborts before that. */
  run<T>(key: string, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const previous = this.settled(key);
    const result = unlessAborted(previous, signal).then(work);
    const end: Promise<void> = Promise.allSettled([previous, result]).then(() => {
      if (this.#ends.get(key) === end) this.#ends.delete(key);
    });
    this.#ends.set(key, end);
    return result;
  }

  /** Resolves when all the work that the key has now has ended, in whatever way. */
  settled(key: string): Promise<void> {
    return this.#ends.get(key) ?? Promise.resolve();
  }
}
