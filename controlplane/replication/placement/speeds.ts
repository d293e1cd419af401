/** How fast each client can send to each host: as it has reported, or else as far as the fabric file tells. */
import type { FabricHost, FabricSwitch } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";
import { slowestOf } from "../../repair/pacing.js";

const SPEED_LIFE_MS = 600_000;

/** Rates are in bytes a second, and infinite where nothing is known. */
export class Speeds {
  readonly #routes: Routes;
  readonly #now: () => number;
  readonly #reports = new Map<FabricHost, Map<FabricHost, { rate: number; at: number }>>();

  constructor(routes: Routes, now: () => number = () => performance.now()) {
    this.#routes = routes;
    this.#now = now;
  }

  report(client: FabricHost, host: FabricHost, rate: number): void {
    this.#reports.set(client, (this.#reports.get(client) ?? new Map()).set(host, { rate, at: this.#now() }));
  }

  /** What is to be expected now. A host that has not been tried counts as the best of its rack, or else of all, so that it will be. */
  from(client: FabricHost): (host: FabricHost) => number {
    const reports = this.#reports.get(client) ?? new Map<FabricHost, never>();
    const racks = new Map<FabricSwitch, number>();
    for (const [host, { rate, at }] of reports) {
      if (this.#now() - at > SPEED_LIFE_MS) reports.delete(host);
      else racks.set(host.switch, Math.max(rate, racks.get(host.switch) ?? 0));
    }
    const best = racks.size > 0 ? Math.max(...racks.values()) : Number.POSITIVE_INFINITY;
    return (host) => reports.get(host)?.rate ?? Math.min(this.#declared(client, host), racks.get(host.switch) ?? best);
  }

  #declared(client: FabricHost, host: FabricHost): number {
    const throttles =
      client.switch === host.switch ? [] : [client, host].map(({ crossRackRate }) => ({ rate: crossRackRate }));
    return slowestOf([...this.#routes.toSwitch(client, host.switch).hops, host.down, ...throttles]);
  }
}
