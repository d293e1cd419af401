/**
 * The legs from which a tree can be made. A switch that sums may send by any of its ports. Hosts, and switches that only
 * forward, follow the fabric's routes, and a stream ends at the first summing switch that it meets.
 */
import { at } from "../../../util/arrays.js";
import type { FabricHost, FabricSwitch, Trunk } from "../../fabric/fabric.js";
import { type Leg, type Links, reverseOf } from "./links.js";

export class Overlay {
  readonly links: Links;
  /** For each switch, the most streams that it can sum, which is 0 if it only forwards. */
  readonly fanIn: Uint8Array;
  /** For each link, whether it is not to be used. */
  readonly isOut: Uint8Array;
  readonly #into: (readonly Leg[] | undefined)[] = [];
  readonly #hasForwarders: boolean;

  constructor(links: Links, fanIn: Uint8Array, isOut: Uint8Array) {
    this.links = links;
    this.fanIn = fanIn;
    this.isOut = isOut;
    this.#hasForwarders = fanIn.includes(0);
  }

  /** From other summing switches. A leg of one trunk may be out, which is left to the caller. */
  into(target: number): readonly Leg[] {
    const arrivals = at(this.links.arrivals, target);
    if (!this.#hasForwarders) return arrivals;
    this.#into[target] ??= arrivals.flatMap((leg) =>
      this.fanIn[leg.from] ? leg : this.#through(leg.trunks, leg.from, target),
    );
    return this.#into[target];
  }

  fromHost(host: FabricHost): Leg[] {
    return this.nearest(host.switch).flatMap((target) => {
      const trunks = this.links.routes.between(host.switch, target);
      const leg = this.#leg(-1, this.links.numberOf(target), trunks, this.#wayBack(trunks, host.switch));
      return leg ? { ...leg, links: [this.links.numberOf(host.up), ...leg.links] } : [];
    });
  }

  toHost(root: FabricSwitch, host: FabricHost): Leg | undefined {
    const { routes } = this.links;
    const leg = this.#leg(
      this.links.numberOf(root),
      -1,
      routes.between(root, host.switch),
      routes.between(host.switch, root),
    );
    return leg && { ...leg, links: [...leg.links, this.links.numberOf(host.down)] };
  }

  /** The summing switches that the routes from this one reach before any other. */
  nearest(start: FabricSwitch): FabricSwitch[] {
    const sums = (device: FabricSwitch): boolean => this.fanIn[this.links.numberOf(device)] !== 0;
    const reached = new Set([start]);
    for (const device of reached) if (!sums(device)) for (const { peer } of device.trunks) reached.add(peer);
    return [...reached].filter(
      (target) =>
        sums(target) && this.links.routes.between(start, target).every(({ peer }) => peer === target || !sums(peer)),
    );
  }

  /** Every leg that ends with these trunks, which begin at a switch that only forwards. */
  #through(trunks: readonly Trunk[], forwarder: number, target: number): Leg[] {
    const { switches, routes, arrivals } = this.links;
    if (routes.next(at(switches, forwarder), at(switches, target)) !== trunks[0]) return [];
    return at(arrivals, forwarder).flatMap(({ from, trunks: first }) => {
      const longer = [...first, ...trunks];
      if (!this.fanIn[from]) return this.#through(longer, from, target);
      return (from !== target && this.#leg(from, target, longer, this.#wayBack(longer, at(switches, from)))) || [];
    });
  }

  /** An ACK leaves by the port at which the data came in, and follows the routes from there. */
  #wayBack(trunks: readonly Trunk[], origin: FabricSwitch): Trunk[] {
    const last = trunks.at(-1);
    const first = last && reverseOf(last);
    return first ? [first, ...this.links.routes.between(first.peer, origin)] : [];
  }

  #leg(from: number, to: number, trunks: readonly Trunk[], back: readonly Trunk[]): Leg | undefined {
    if ([...trunks, ...back].some((trunk) => this.isOut[this.links.numberOf(trunk)])) return undefined;
    return { from, to, trunks, back, links: trunks.map((trunk) => this.links.numberOf(trunk)) };
  }
}
