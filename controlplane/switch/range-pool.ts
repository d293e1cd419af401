/** `count` consecutive numbers, starting at `first`. */
export interface Span {
  readonly first: number;
  readonly count: number;
}

/** Allocates runs of consecutive numbers below `size`. It serves for slot arrays, and for task IDs as runs of one. */
export class RangePool {
  /** The free runs in ascending order. Adjacent runs are always merged. */
  readonly #free: Span[];

  constructor(size: number) {
    this.#free = [{ first: 0, count: size }];
  }

  get available(): number {
    return this.#free.reduce((total, span) => total + span.count, 0);
  }

  /** Whether `allocate` would succeed. */
  fits(count: number): boolean {
    return this.#free.some((span) => span.count >= count);
  }

  /** Takes from the smallest free run that is long enough, which keeps the long ones for large arrays. */
  allocate(count: number): Span | undefined {
    const [gap] = this.#free.filter((span) => span.count >= count).sort((a, b) => a.count - b.count);
    if (!gap) return undefined;
    const rest = gap.count > count ? [{ first: gap.first + count, count: gap.count - count }] : [];
    this.#free.splice(this.#free.indexOf(gap), 1, ...rest);
    return { first: gap.first, count };
  }

  release({ first, count }: Span): void {
    const end = first + count;
    const touching = this.#free.filter((span) => span.first <= end && span.first + span.count >= first);
    if (touching.some((span) => span.first < end && span.first + span.count > first)) {
      throw new RangeError(`${first} to ${end - 1} is not all allocated`);
    }
    const merged: Span = {
      first: Math.min(first, ...touching.map((span) => span.first)),
      count: touching.reduce((total, span) => total + span.count, count),
    };
    const position = this.#free.filter((span) => span.first < merged.first).length;
    this.#free.splice(position, touching.length, merged);
  }
}
