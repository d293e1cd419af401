import { at } from "../../../util/arrays.js";
import type { FabricHost, FabricSwitch, Trunk } from "../../fabric/fabric.js";
import { HOST, type Leg, type Links, reverseOf } from "./links.js";

/**
 * The graph in which a tree is searched for. Its nodes are the switches that can aggregate, and its edges are legs.
 *
 * An aggregation node may send by any of its ports. Hosts, and switches that only forward, follow the fabric's routes.
 * A stream ends at the first aggregation node that it meets.
 */
export class Overlay {
  readonly links: Links;
  /** For each switch, the maximum number of streams that it can sum, or 0 if it only forwards. */
  readonly fanIn: Uint8Array;
  /** For each link, 1 if the tree must not use it. */
  readonly isAvoided: Uint8Array;
  readonly #legsInto: (readonly Leg[] | undefined)[] = [];
  readonly #hasForwarders: boolean;

  constructor(links: Links, fanIn: Uint8Array, isAvoided: Uint8Array) {
    this.links = links;
    this.fanIn = fanIn;
    this.isAvoided = isAvoided;
    this.#hasForwarders = fanIn.includes(0);
  }

  /**
   * Returns the legs to a switch from other aggregation nodes. A leg of a single trunk may use an avoided link, so the
   * caller must check for that.
   */
  legsInto(target: number): readonly Leg[] {
    const arrivals = at(this.links.arrivals, target);
    if (!this.#hasForwarders) return arrivals;
    this.#legsInto[target] ??= arrivals.flatMap((leg) =>
      this.fanIn[leg.from] ? leg : this.#extendBackwards(leg.trunks, leg.from, target),
    );
    return this.#legsInto[target];
  }

  /** Returns a leg from the host to each aggregation node that its stream can reach first. */
  legsFromHost(host: FabricHost): Leg[] {
    return this.nearestNodes(host.switch).flatMap((target) => {
      const trunks = this.links.routes.between(host.switch, target);
      const leg = this.#makeLeg(HOST, this.links.numberOf(target), trunks, this.#ackRoute(trunks, host.switch));
      return leg ? { ...leg, links: [this.links.numberOf(host.up), ...leg.links] } : [];
    });
  }

  /** Returns the leg from the root to the receiver, or undefined if it would use an avoided link. */
  legToHost(root: FabricSwitch, host: FabricHost): Leg | undefined {
    const { routes } = this.links;
    const leg = this.#makeLeg(
      this.links.numberOf(root),
      HOST,
      routes.between(root, host.switch),
      routes.between(host.switch, root),
    );
    return leg && { ...leg, links: [...leg.links, this.links.numberOf(host.down)] };
  }

  /** Returns the aggregation nodes that the routes from `start` reach before any other. That may be `start` itself. */
  nearestNodes(start: FabricSwitch): FabricSwitch[] {
    const aggregates = (device: FabricSwitch): boolean => this.fanIn[this.links.numberOf(device)] !== 0;
    const reached = new Set([start]);
    for (const device of reached) {
      if (aggregates(device)) continue;
      for (const { peer } of device.trunks) reached.add(peer);
    }
    return [...reached].filter(
      (target) =>
        aggregates(target) &&
        this.links.routes.between(start, target).every(({ peer }) => peer === target || !aggregates(peer)),
    );
  }

  /** Returns every leg that ends with these trunks, which begin at a switch that only forwards. */
  #extendBackwards(trunks: readonly Trunk[], forwarder: number, target: number): Leg[] {
    const { switches, routes, arrivals } = this.links;
    if (routes.next(at(switches, forwarder), at(switches, target)) !== trunks[0]) return [];
    return at(arrivals, forwarder).flatMap(({ from, trunks: first }) => {
      const longer = [...first, ...trunks];
      if (!this.fanIn[from]) return this.#extendBackwards(longer, from, target);
      if (from === target) return [];
      return this.#makeLeg(from, target, longer, this.#ackRoute(longer, at(switches, from))) ?? [];
    });
  }

  /** An ACK leaves by the port at which the data came in, and follows the routes from there. */
  #ackRoute(trunks: readonly Trunk[], origin: FabricSwitch): Trunk[] {
    const last = trunks.at(-1);
    const first = last && reverseOf(last);
    return first ? [first, ...this.links.routes.between(first.peer, origin)] : [];
  }

  #makeLeg(from: number, to: number, trunks: readonly Trunk[], ackTrunks: readonly Trunk[]): Leg | undefined {
    if ([...trunks, ...ackTrunks].some((trunk) => this.isAvoided[this.links.numberOf(trunk)])) return undefined;
    return { from, to, trunks, ackTrunks, links: trunks.map((trunk) => this.links.numberOf(trunk)) };
  }
}
