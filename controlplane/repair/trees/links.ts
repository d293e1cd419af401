/** A fabric's links by number, with what runs on them. A plan looks at each many times, so these are arrays. */
import type { Fabric, FabricSwitch, Hop, Trunk } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";

/** Links whose rate is not given count as equal, so that streams still spread over them. Bytes a second. */
export const NOMINAL_RATE = 1e15;
/** How long a link is avoided after a transfer has stalled on it. */
const SUSPICION_MS = 60_000;

/** The way of one stream, from a host or a summing switch to the next switch that sums, or to the receiver. */
export interface Leg {
  /** Switches by number; -1 is a host. */
  readonly from: number;
  readonly to: number;
  /** Every link by number, a host's too. */
  readonly links: readonly number[];
  readonly trunks: readonly Trunk[];
  /** The trunks by which ACKs come back. */
  readonly back: readonly Trunk[];
}

export const reverseOf = ({ peer, peerPort }: Trunk): Trunk =>
  peer.trunks.find(({ port }) => port === peerPort) as Trunk;

export class Links {
  readonly routes: Routes;
  readonly switches: readonly FabricSwitch[];
  readonly hops: Hop[] = [];
  readonly rates: Float64Array;
  /** Streams of running transfers. */
  readonly loads: Float64Array;
  /** For each switch, the trunks that lead to it. */
  readonly arrivals: Leg[][];
  /** Changes whenever the loads do. */
  version: number = 0;
  readonly #numbers = new Map<Hop | FabricSwitch, number>();
  readonly #suspects = new Map<number, number>();

  constructor({ switches, hosts }: Fabric, routes: Routes) {
    this.routes = routes;
    this.switches = switches;
    const enter = (hop: Hop): unknown => this.#numbers.set(hop, this.hops.push(hop) - 1);
    for (const [index, device] of switches.entries()) {
      this.#numbers.set(device, index);
      device.trunks.forEach(enter);
    }
    for (const { up, down } of hosts.values()) [up, down].forEach(enter);
    this.rates = Float64Array.from(this.hops, ({ rate = NOMINAL_RATE }) => rate);
    this.loads = new Float64Array(this.hops.length);
    this.arrivals = switches.map(() => []);
    for (const [from, { trunks }] of switches.entries()) {
      for (const trunk of trunks) {
        const to = this.numberOf(trunk.peer);
        this.arrivals[to]?.push({ from, to, links: [this.numberOf(trunk)], trunks: [trunk], back: [reverseOf(trunk)] });
      }
    }
  }

  numberOf(part: Hop | FabricSwitch): number {
    return this.#numbers.get(part) as number;
  }

  /** Counts a stream on each of these, until the function that it returns is called. */
  carry(hops: readonly Hop[]): () => void {
    const add = (streams: number): void => {
      this.version++;
      for (const hop of hops) (this.loads[this.numberOf(hop)] as number) += streams;
    };
    add(1);
    return () => add(-1);
  }

  /** Says whether any of these was not suspected already. */
  suspect(trunks: readonly Trunk[]): boolean {
    const known = this.suspects;
    const numbers = trunks.flatMap((trunk) => [trunk, reverseOf(trunk)]).map((trunk) => this.numberOf(trunk));
    for (const number of numbers) this.#suspects.set(number, performance.now() + SUSPICION_MS);
    return numbers.some((number) => !known.includes(number));
  }

  get suspects(): number[] {
    for (const [number, until] of this.#suspects) if (until < performance.now()) this.#suspects.delete(number);
    return [...this.#suspects.keys()];
  }
}
