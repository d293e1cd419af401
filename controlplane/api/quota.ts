import { RpcStatusError } from "../../protocol/rpc/server.js";

/**
 * Limits the number of unfinished jobs. An owner is refused once it has twice as many queue entries as are still free.
 * One owner can therefore fill at most two thirds of the queue, which leaves room for the others.
 */
export class Quota {
  readonly #limit: number;
  readonly #what: string;
  readonly #countByOwner = new Map<string, number>();
  #total = 0;

  constructor(limit: number, what: string) {
    this.#limit = limit;
    this.#what = what;
  }

  get total(): number {
    return this.#total;
  }

  /**
   * Takes a queue entry for the owner, or throws RESOURCE_EXHAUSTED. It returns the function that releases the entry.
   */
  take(owner: string): () => void {
    const ownerCount = this.#countByOwner.get(owner) ?? 0;
    const free = this.#limit - this.#total;
    if (ownerCount >= 2 * free) {
      throw new RpcStatusError(
        "RESOURCE_EXHAUSTED",
        `the queue is full: it has ${this.#total} ${this.#what} of at most ${this.#limit}, and ${ownerCount} are this owner's`,
      );
    }
    this.#add(owner, 1);
    return () => this.#add(owner, -1);
  }

  #add(owner: string, count: number): void {
    const ownerCount = (this.#countByOwner.get(owner) ?? 0) + count;
    if (ownerCount > 0) this.#countByOwner.set(owner, ownerCount);
    else this.#countByOwner.delete(owner);
    this.#total += count;
  }
}
