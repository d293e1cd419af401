/**
 * Makes every wait of a long-lived piece of work throw as soon as that work fails. Wrap each wait in `guard`, and call
 * `trip` on failure.
 *
 * Racing each wait against one shared promise would do the same, but it leaks memory: a promise that stays pending keeps
 * the result of every race that it was in. A breaker forgets each wait as soon as it ends.
 */
export class Breaker {
  readonly #waits = new Set<(reason: unknown) => void>();
  #failure: { readonly reason: unknown } | undefined;

  /** Makes all current and future waits throw `reason`. Only the first reason counts. */
  trip(reason: unknown): void {
    this.#failure ??= { reason };
    for (const reject of this.#waits) reject(this.#failure.reason);
    this.#waits.clear();
  }

  /** Waits for `work`, unless the breaker trips first. */
  guard<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#failure) reject(this.#failure.reason);
      else this.#waits.add(reject);
      work.finally(() => this.#waits.delete(reject)).then(resolve, reject);
    });
  }
}
