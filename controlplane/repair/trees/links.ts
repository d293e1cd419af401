/**
 * A fabric's links, numbered, with the load on each. The planner looks at each link many times, so these are arrays.
 */
import type { Fabric, FabricSwitch, Hop, Trunk } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";

/**
 * The rate, in bytes per second, of a link whose rate is not given. All such links are equal, so streams still spread
 * over them.
 */
export const NOMINAL_RATE = 1e15;
/** How long a link is avoided after a transfer has stalled on it. */
const AVOID_AFTER_STALL_MS = 60_000;
/** Stands in for a switch number at the end of a leg that is a host. */
export const HOST = -1;

/**
 * The route of one stream: from a survivor or an aggregation node, to the next aggregation node or the receiver. Any
 * switches in between only forward it.
 */
export interface Leg {
  /** The switch number at each end, or `HOST`. */
  readonly from: number;
  readonly to: number;
  /** The number of every link on the route, including a host's own link. */
  readonly links: readonly number[];
  /** The switch-to-switch links among those. */
  readonly trunks: readonly Trunk[];
  /** The trunks by which ACKs come back. */
  readonly ackTrunks: readonly Trunk[];
}

/** Returns the other direction of a trunk. */
export const reverseOf = ({ peer, peerPort }: Trunk): Trunk =>
  peer.trunks.find(({ port }) => port === peerPort) as Trunk;

/** One controller's view of how busy each link is. Each direction of a cable is a link with its own number. */
export class Links {
  readonly routes: Routes;
  readonly switches: readonly FabricSwitch[];
  /** The links, indexed by number, as are `rates` and `loads`. */
  readonly hops: Hop[] = [];
  readonly rates: Float64Array;
  /** The number of streams that running transfers have on each link. */
  readonly loads: Float64Array;
  /** For each switch, the trunks that lead to it, each as a leg. */
  readonly arrivals: Leg[][];
  /** Changes whenever the loads do, so that a caller can tell whether its plan is out of date. */
  version: number = 0;
  readonly #numbers = new Map<Hop | FabricSwitch, number>();
  readonly #suspectUntil = new Map<number, number>();

  constructor({ switches, hosts }: Fabric, routes: Routes) {
    this.routes = routes;
    this.switches = switches;
    const register = (hop: Hop): void => {
      this.#numbers.set(hop, this.hops.length);
      this.hops.push(hop);
    };
    for (const [index, device] of switches.entries()) {
      this.#numbers.set(device, index);
      device.trunks.forEach(register);
    }
    for (const { up, down } of hosts.values()) [up, down].forEach(register);
    this.rates = Float64Array.from(this.hops, ({ rate = NOMINAL_RATE }) => rate);
    this.loads = new Float64Array(this.hops.length);
    this.arrivals = switches.map(() => []);
    for (const [from, { trunks }] of switches.entries()) {
      for (const trunk of trunks) {
        const to = this.numberOf(trunk.peer);
        this.arrivals[to]?.push({
          from,
          to,
          links: [this.numberOf(trunk)],
          trunks: [trunk],
          ackTrunks: [reverseOf(trunk)],
        });
      }
    }
  }

  /** Returns the index of a link in `hops`, or of a switch in `switches`. */
  numberOf(part: Hop | FabricSwitch): number {
    return this.#numbers.get(part) as number;
  }

  /** Adds one stream to the load of each of these links, and returns the function that removes it again. */
  addLoad(hops: readonly Hop[]): () => void {
    const add = (streams: number): void => {
      this.version++;
      for (const hop of hops) (this.loads[this.numberOf(hop)] as number) += streams;
    };
    add(1);
    return () => add(-1);
  }

  /**
   * Marks both directions of these trunks as suspect after a stall, and returns whether any was not suspect already.
   */
  suspect(trunks: readonly Trunk[]): boolean {
    const known = this.suspects;
    const numbers = trunks.flatMap((trunk) => [trunk, reverseOf(trunk)]).map((trunk) => this.numberOf(trunk));
    for (const number of numbers) this.#suspectUntil.set(number, performance.now() + AVOID_AFTER_STALL_MS);
    return numbers.some((number) => !known.includes(number));
  }

  /** The numbers of the links on which a transfer has stalled recently. */
  get suspects(): number[] {
    for (const [number, until] of this.#suspectUntil) if (until < performance.now()) this.#suspectUntil.delete(number);
    return [...this.#suspectUntil.keys()];
  }
}
