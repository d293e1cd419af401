/** What the greedy and the exact search share: the problem, a solution to it, and the partial tree that they work on. */
import { HOST, type Leg } from "./links.js";
import type { Overlay } from "./overlay.js";

/** The search for a tree with one given root. A survivor is identified by its index in the order of preference. */
export interface Problem {
  readonly overlay: Overlay;
  /** The leg from the root to the receiver. */
  readonly finalLeg: Leg;
  /** For each survivor, the legs by which it can reach a first aggregation node. */
  readonly survivorLegs: readonly (readonly Leg[])[];
  /** Returns those of these survivors that rebuild the shard, or undefined if they cannot. */
  neededAmong(survivors: readonly number[]): number[] | undefined;
}

/** What trees are compared by. */
export interface Score {
  /** The rate of the repair in bytes per second, which is the smallest share that any stream gets of any link. */
  readonly rate: number;
  /** The number of links crossed. A link counts once per stream on it. */
  readonly linkCount: number;
}

/** A complete tree. */
export interface Solution extends Score {
  /** The leg of each chosen survivor. */
  readonly survivors: ReadonlyMap<number, Leg>;
  /** The outgoing leg of each aggregation node, by switch number. The root's comes first. */
  readonly onward: ReadonlyMap<number, Leg>;
}

/** The higher rate wins, and at equal rates the tree with fewer links. */
export function isBetter(rate: number, linkCount: number, best: Score | undefined): boolean {
  return !best || rate > best.rate || (rate === best.rate && linkCount < best.linkCount);
}

/** A tree under construction. It starts with only the final leg, and tracks the load that its legs add. */
export class Draft {
  readonly survivors: Map<number, Leg> = new Map();
  readonly onward: Map<number, Leg> = new Map();
  linkCount: number = 0;
  readonly #overlay: Overlay;
  readonly #streamsPerLink: Uint8Array;
  readonly #inputsPerSwitch: Uint8Array;

  constructor({ overlay, finalLeg }: Problem) {
    this.#overlay = overlay;
    this.#streamsPerLink = new Uint8Array(overlay.isAvoided.length);
    this.#inputsPerSwitch = new Uint8Array(overlay.fanIn.length);
    this.add(finalLeg);
  }

  /**
   * Returns the rate that each stream would get on the leg's slowest link, if the leg carried `extraStreams` more. Pass 0
   * for a leg that is in the draft already. The result is 0 if the leg uses an avoided link, or ends at a full switch.
   */
  rateOf({ links, to }: Leg, extraStreams: number = 1): number {
    const { isAvoided, fanIn } = this.#overlay;
    const { rates, loads } = this.#overlay.links;
    if (extraStreams > 0 && (this.#inputsPerSwitch[to] as number) >= (fanIn[to] as number)) return 0;
    let rate = Number.POSITIVE_INFINITY;
    for (const link of links) {
      if (isAvoided[link]) return 0;
      const streams = (loads[link] as number) + (this.#streamsPerLink[link] as number) + extraStreams;
      rate = Math.min(rate, (rates[link] as number) / streams);
    }
    return rate;
  }

  /** Adds a leg. `survivor` is given if the leg starts at a host, and not if it starts at a switch. */
  add(leg: Leg, survivor?: number): void {
    if (survivor === undefined) this.onward.set(leg.from, leg);
    else this.survivors.set(survivor, leg);
    this.#addLoad(leg, 1);
  }

  /** Undoes an `add` with the same arguments. */
  remove(leg: Leg, survivor?: number): void {
    if (survivor === undefined) this.onward.delete(leg.from);
    else this.survivors.delete(survivor);
    this.#addLoad(leg, -1);
  }

  /** Returns a copy of the tree as it is now, with its score. */
  solution(): Solution {
    const legs = [...this.survivors.values(), ...this.onward.values()];
    return {
      survivors: new Map(this.survivors),
      onward: new Map(this.onward),
      rate: Math.min(...legs.map((leg) => this.rateOf(leg, 0))),
      linkCount: this.linkCount,
    };
  }

  #addLoad({ links, to }: Leg, streams: number): void {
    this.linkCount += streams * links.length;
    for (const link of links) (this.#streamsPerLink[link] as number) += streams;
    if (to !== HOST) (this.#inputsPerSwitch[to] as number) += streams;
  }
}
