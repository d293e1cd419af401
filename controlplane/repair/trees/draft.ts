/** A tree while it is being searched for. */
import type { Leg } from "./links.js";
import type { Overlay } from "./overlay.js";

/** What is to be solved, for one root. Survivors go by their place in the order of preference. */
export interface Problem {
  readonly overlay: Overlay;
  /** From the root to the receiver. */
  readonly last: Leg;
  /** For each survivor, its legs to a first summing switch. */
  readonly starts: readonly (readonly Leg[])[];
  /** Those of these survivors that rebuild the shard, or nothing if they cannot. */
  needed(survivors: readonly number[]): number[] | undefined;
}

export interface Solution {
  readonly survivors: ReadonlyMap<number, Leg>;
  /** Each summing switch's leg onward, the root's too. */
  readonly onward: ReadonlyMap<number, Leg>;
  /** Of the shard, in bytes a second: the least that a link leaves for each stream. */
  readonly rate: number;
  /** Counted once for each stream. */
  readonly links: number;
}

export const isBetter = (rate: number, links: number, best: Pick<Solution, "rate" | "links"> | undefined): boolean =>
  !best || rate > best.rate || (rate === best.rate && links < best.links);

export class Draft {
  readonly survivors: Map<number, Leg> = new Map();
  readonly onward: Map<number, Leg> = new Map();
  links: number = 0;
  readonly #overlay: Overlay;
  readonly #streams: Uint8Array;
  readonly #inputs: Uint8Array;

  constructor({ overlay, last }: Problem) {
    this.#overlay = overlay;
    this.#streams = new Uint8Array(overlay.isOut.length);
    this.#inputs = new Uint8Array(overlay.fanIn.length);
    this.add(last);
  }

  /** What each stream would have on the narrowest link of a leg, with so many more. It is 0 if the leg cannot be added. */
  widthOf({ links, to }: Leg, more: number = 1): number {
    const { isOut, fanIn, links: all } = this.#overlay;
    if (more > 0 && (this.#inputs[to] as number) >= (fanIn[to] as number)) return 0;
    let width = Number.POSITIVE_INFINITY;
    for (const link of links) {
      if (isOut[link]) return 0;
      width = Math.min(
        width,
        (all.rates[link] as number) / ((all.loads[link] as number) + (this.#streams[link] as number) + more),
      );
    }
    return width;
  }

  /** `survivor` is given for a leg from a host. */
  add(leg: Leg, survivor?: number): void {
    if (survivor === undefined) this.onward.set(leg.from, leg);
    else this.survivors.set(survivor, leg);
    this.#count(leg, 1);
  }

  remove(leg: Leg, survivor?: number): void {
    if (survivor === undefined) this.onward.delete(leg.from);
    else this.survivors.delete(survivor);
    this.#count(leg, -1);
  }

  solution(): Solution {
    const rate = Math.min(...[...this.survivors.values(), ...this.onward.values()].map((leg) => this.widthOf(leg, 0)));
    return { survivors: new Map(this.survivors), onward: new Map(this.onward), rate, links: this.links };
  }

  #count({ links, to }: Leg, sign: number): void {
    this.links += sign * links.length;
    for (const link of links) (this.#streams[link] as number) += sign;
    if (to >= 0) (this.#inputs[to] as number) += sign;
  }
}
