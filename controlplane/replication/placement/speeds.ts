import type { FabricHost, FabricSwitch } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";
import { slowestOf } from "../../repair/pacing.js";

/** A reported speed is forgotten after this long. */
const REPORT_LIFETIME_MS = 600_000;

interface SpeedReport {
  readonly rate: number;
  readonly reportedAt: number;
}

/**
 * Estimates how fast each client can send to each host, from what the client has reported or else from the fabric file.
 * Rates are in bytes per second, and infinite where nothing is known.
 */
export class Speeds {
  readonly #routes: Routes;
  readonly #now: () => number;
  /** The latest report, by client and then by host. */
  readonly #reports = new Map<FabricHost, Map<FabricHost, SpeedReport>>();

  constructor(routes: Routes, now: () => number = () => performance.now()) {
    this.#routes = routes;
    this.#now = now;
  }

  /** Records the rate that a client measured to a host. */
  report(client: FabricHost, host: FabricHost, rate: number): void {
    const reports = this.#reports.get(client) ?? new Map<FabricHost, SpeedReport>();
    reports.set(host, { rate, reportedAt: this.#now() });
    this.#reports.set(client, reports);
  }

  /**
   * Returns a function that gives the rate to expect now from `client` to a host. A host with no report is assumed to match
   * the best in its rack, or else the best of all, within the fabric file's rates. This optimism gets it chosen and measured.
   */
  expectedFrom(client: FabricHost): (host: FabricHost) => number {
    const reports = this.#reports.get(client) ?? new Map<FabricHost, SpeedReport>();
    const bestByRack = new Map<FabricSwitch, number>();
    for (const [host, { rate, reportedAt }] of reports) {
      if (this.#now() - reportedAt > REPORT_LIFETIME_MS) reports.delete(host);
      else bestByRack.set(host.switch, Math.max(rate, bestByRack.get(host.switch) ?? 0));
    }
    const bestOfAll = bestByRack.size > 0 ? Math.max(...bestByRack.values()) : Number.POSITIVE_INFINITY;
    return (host) => {
      const report = reports.get(host);
      if (report) return report.rate;
      return Math.min(this.#rateInFabricFile(client, host), bestByRack.get(host.switch) ?? bestOfAll);
    };
  }

  #rateInFabricFile(client: FabricHost, host: FabricHost): number {
    const crossRackLimits =
      client.switch === host.switch ? [] : [{ rate: client.crossRackRate }, { rate: host.crossRackRate }];
    const { hops } = this.#routes.toSwitch(client, host.switch);
    return slowestOf([...hops, host.down, ...crossRackLimits]);
  }
}
