/**
 * Cuts waits short when a long-lived piece of work fails.
 *
 * Racing each wait against one promise of failure would do the same, but a promise that stays pending keeps the result
 * of every race that it was in. A breaker forgets a wait as soon as that has ended.
 */
export class Breaker {
  readonly #waits = new Set<(reason: unknown) => void>();
  #failure: { readonly reason: unknown } | undefined;

  /** Makes every wait throw this, now and from now on. Only the first reason counts. */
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
