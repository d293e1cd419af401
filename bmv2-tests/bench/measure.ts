import { execFile } from "node:child_process";
import { promisify } from "node:util";
import type { ControllerClient } from "../../client/client.js";
import type { RepairReport } from "../../client/reports.js";
import type { Transport, Via } from "../../controlplane/repair/request.js";
import { at } from "../../util/arrays.js";
import { type PlacedStripe, repair } from "../support/stripes.js";

export interface Settings {
  /** A directory for plots. */
  readonly plots?: string;
}

/** One line of output: a measurement, and its baseline from the same run. */
export interface Row {
  readonly what: string;
  readonly measured: number;
  readonly baseline: number;
  readonly unit: string;
  /** The highest ratio that meets the target. */
  readonly maxRatio?: number;
  /** The lowest ratio that meets the target. */
  readonly minRatio?: number;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return at(sorted, Math.floor(sorted.length / 2));
}

/** Takes the measurements in turn, round after round, so that other load affects all equally. Returns their medians. */
export async function medians(measurements: readonly (() => Promise<number>)[], rounds: number = 5): Promise<number[]> {
  const samples = measurements.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, measure] of measurements.entries()) at(samples, index).push(await measure());
  }
  return samples.map(median);
}

/** Runs a repair, and throws unless its first attempt gives the right bytes. Only then does a figure count. */
export async function exactRepair(
  client: ControllerClient,
  stripe: PlacedStripe,
  via: Via,
  transport?: Transport,
): Promise<RepairReport> {
  const report = await repair(client, stripe.request({ via, transport, overwrite: true }));
  if (report.state === "done" && report.setbacks.length === 0 && stripe.outcome() === "exact") return report;
  throw new Error(`a repair went wrong: ${JSON.stringify(report)}`);
}

/** The rate of a repair, from its acceptance to the verified file, in Mbit/s of the shard. */
export const megabitsOf = ({ bytes, seconds }: Pick<RepairReport, "bytes" | "seconds">): number =>
  (8e-6 * bytes) / seconds;

export async function millisecondsOf(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** Files that were just written would otherwise go to disk in the middle of a measurement. */
export async function flushDisks(): Promise<void> {
  await promisify(execFile)("sync");
}
