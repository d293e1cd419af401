import type { Via } from "./job.js";

const ORDER: readonly Via[] = ["switch", "chain", "host"];

/**
 * How often each way may fail with no survivor known to be at fault. Other failures do not count, since each leaves
 * fewer survivors to try. A chain that is all there is gets a third try, since a broken hop has two ends to rule out.
 */
const TRIES: Readonly<Record<Via | "auto", Partial<Record<Via, number>>>> = {
  auto: { switch: 2, chain: 1, host: 1 },
  switch: { switch: 2 },
  chain: { chain: 3 },
  host: { host: 2 },
};

/** The ways across the network that a repair may still try. */
export class Ways {
  readonly #triesLeft: Partial<Record<Via, number>>;

  constructor(via: Via | "auto", hasProgrammedSwitch: boolean) {
    this.#triesLeft = { ...TRIES[via] };
    if (via === "auto" && !hasProgrammedSwitch) this.#triesLeft.switch = 0;
  }

  /** The best that is left, if any is. */
  next(isSwitchOut: boolean): Via | undefined {
    return ORDER.find((via) => this.#triesLeft[via] && !(via === "switch" && isSwitchOut));
  }

  countFailure(via: Via): void {
    this.#triesLeft[via] = (this.#triesLeft[via] ?? 1) - 1;
  }
}

/** What happens after a failure, as the end of its message. */
export function describeNext(failed: Via, next: Via): string {
  if (next === failed) return "trying again";
  return next === "chain" ? "using a chain instead" : "decoding on the host instead";
}
