/** Reads the guards' counters of all mirrored hops, with one request per switch, and at a bounded cost. */
import { at } from "../../../util/arrays.js";
import type { Clock } from "../../../util/clock.js";
import type { HopCounts } from "../../switch/predecessor-guard.js";
import type { ReadHops } from "./slots.js";

const MIN_INTERVAL_MS = 40;
/** The interval grows with the work of a round, to at most 100 requests or 2,000 hops per second. */
const MS_PER_REQUEST = 10;
const MS_PER_HOP = 0.5;
/** A switch whose hops are all steady is read in only one of this many rounds. */
const STEADY_ROUNDS = 4;

/** Where a hop's counts are: in the switch that `readHops` reads, at `cell`. */
export interface CountedHop {
  readonly readHops: ReadHops;
  readonly cell: number;
}

interface Watcher {
  readonly cell: number;
  /** Takes a sample, and returns whether the hop is steady. */
  readonly onSample: (counts: HopCounts, now: number) => boolean;
  isSteady: boolean;
}

/** Samples the hops that are being watched. It has no timer while there are none. */
export class HopSampler {
  readonly #clock: Clock;
  /** The watchers of each switch. */
  readonly #watchers = new Map<ReadHops, Set<Watcher>>();
  /** The switches that have not yet answered. They are not asked again, and do not hold the others up. */
  readonly #unanswered = new Set<ReadHops>();
  #round = 0;
  #cancelRound: (() => void) | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Calls `onSample` with the hop's counts again and again, until the returned function is called. */
  watch({ readHops, cell }: CountedHop, onSample: Watcher["onSample"]): () => void {
    const watcher = { cell, onSample, isSteady: false };
    const watchers = this.#watchers.get(readHops) ?? new Set();
    this.#watchers.set(readHops, watchers.add(watcher));
    this.#cancelRound ??= this.#clock.after(0, () => this.#runRound());
    return () => {
      if (!watchers.delete(watcher) || watchers.size > 0) return;
      this.#watchers.delete(readHops);
      if (this.#watchers.size > 0) return;
      this.#cancelRound?.();
      this.#cancelRound = undefined;
    };
  }

  #runRound(): void {
    const includesSteady = ++this.#round % STEADY_ROUNDS === 0;
    let intervalMs = 0;
    for (const [readHops, watchers] of this.#watchers) {
      if (this.#unanswered.has(readHops)) continue;
      if (!includesSteady && [...watchers].every(({ isSteady }) => isSteady)) continue;
      intervalMs += MS_PER_REQUEST + MS_PER_HOP * watchers.size;
      void this.#sample(readHops, watchers);
    }
    this.#cancelRound = this.#clock.after(Math.max(MIN_INTERVAL_MS, intervalMs), () => this.#runRound());
  }

  async #sample(readHops: ReadHops, watchers: ReadonlySet<Watcher>): Promise<void> {
    const asked = [...watchers];
    this.#unanswered.add(readHops);
    // A failed read only loses a sample. The switch's own link notices and reports that it is down.
    const counts = await readHops(asked.map(({ cell }) => cell)).catch(() => undefined);
    this.#unanswered.delete(readHops);
    if (!counts) return;
    const now = this.#clock.now();
    for (const [index, watcher] of asked.entries()) {
      if (watchers.has(watcher)) watcher.isSteady = watcher.onSample(at(counts, index), now);
    }
  }
}
