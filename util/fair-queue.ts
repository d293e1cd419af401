import { deferred } from "./deferred.js";

export interface QueueEntry {
  readonly owner: string;
  /** Urgent tickets go ahead of all others. */
  readonly urgent: boolean;
  readonly signal: AbortSignal;
}

/** Tries for the resource, and says whether the wait is over. */
type Waiter = () => boolean;

/**
 * Those who wait for a resource. Owners take turns, and each owner's tickets go in order. Nobody overtakes the one
 * whose turn it is, so a large request cannot be starved by small ones.
 */
export class FairQueue {
  /** The urgent and the rest, each by owner in the order of their turns. */
  readonly #classes = [new Map<string, Set<Waiter>>(), new Map<string, Set<Waiter>>()] as const;

  get isEmpty(): boolean {
    return this.#classes.every((owners) => owners.size === 0);
  }

  /** Waits for its turn, and then until `take` returns something or throws. */
  async admit<T>({ owner, urgent, signal }: QueueEntry, take: () => T | undefined): Promise<T> {
    signal.throwIfAborted();
    const outcome = deferred<T>();
    const owners = this.#classes[urgent ? 0 : 1];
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

  /** Call this whenever some of the resource may have come free. */
  advance(): void {
    for (const owners of this.#classes) {
      // An owner that is put back comes round again in this loop.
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
