import { Refusal } from "../../protocol/rpc/server.js";

/** Bounds unfinished jobs. No owner may hold more than twice the places that are left, so none can shut the others out. */
export class Quota {
  readonly #limit: number;
  readonly #what: string;
  readonly #held = new Map<string, number>();
  #total = 0;

  constructor(limit: number, what: string) {
    this.#limit = limit;
    this.#what = what;
  }

  get total(): number {
    return this.#total;
  }

  /** Returns the function that gives the place back. */
  take(owner: string): () => void {
    const held = this.#held.get(owner) ?? 0;
    if (held >= 2 * (this.#limit - this.#total)) {
      throw new Refusal(
        "RESOURCE_EXHAUSTED",
        `the queue is full: it has ${this.#total} ${this.#what} of at most ${this.#limit}, and ${held} are this owner's`,
      );
    }
    this.#add(owner, 1);
    return () => this.#add(owner, -1);
  }

  #add(owner: string, count: number): void {
    const held = (this.#held.get(owner) ?? 0) + count;
    if (held > 0) this.#held.set(owner, held);
    else this.#held.delete(owner);
    this.#total += count;
  }
}
