import { deferred } from "./deferred.js";

/** Describes one request that waits in a FairQueue. */
export interface QueueEntry {
  readonly owner: string;
  /** Urgent entries go ahead of all others. */
  readonly urgent: boolean;
  /** Aborting this takes the entry out of the queue. */
  readonly signal: AbortSignal;
}

/** Tries to take the resource, and returns whether the wait is over. */
type Waiter = () => boolean;

/**
 * A queue for a shared resource. Owners take turns, and each owner's entries are served in order. No entry overtakes the
 * one whose turn it is, so a large request cannot be starved by small ones.
 */
export class FairQueue {
  /** The urgent entries, and then the rest. Each map holds the entries by owner, with the owners in turn order. */
  readonly #priorityLevels = [new Map<string, Set<Waiter>>(), new Map<string, Set<Waiter>>()] as const;

  get isEmpty(): boolean {
    return this.#priorityLevels.every((owners) => owners.size === 0);
  }

  /**
   * Waits for the entry's turn, and then calls `take` at each `advance` until it returns something other than
   * undefined, or throws.
   */
  async admit<T>({ owner, urgent, signal }: QueueEntry, take: () => T | undefined): Promise<T> {
    signal.throwIfAborted();
    const outcome = deferred<T>();
    const owners = this.#priorityLevels[urgent ? 0 : 1];
    const waiter: Waiter = () => {
      try {
        const taken = take();
        if (taken === undefined) return false;
        outcome.resolve(taken);
      } catch (error) {
        outcome.reject(error);
      }
      signal.removeEventListener("abort", leave);
      return true;
    };
    const leave = (): void => {
      owners.get(owner)?.delete(waiter);
      if (owners.get(owner)?.size === 0) owners.delete(owner);
      outcome.reject(signal.reason);
      this.advance();
    };
    signal.addEventListener("abort", leave);
    owners.set(owner, (owners.get(owner) ?? new Set()).add(waiter));
    this.advance();
    return outcome.promise;
  }

  /** Serves as many entries as it can. Call it whenever some of the resource may have become free. */
  advance(): void {
    for (const owners of this.#priorityLevels) {
      // An owner with more entries is moved to the back of the map, so this loop reaches it again.
      for (const [owner, waiters] of owners) {
        const [first] = waiters;
        if (!first?.()) return;
        waiters.delete(first);
        owners.delete(owner);
        if (waiters.size > 0) owners.set(owner, waiters);
      }
    }
  }
}
