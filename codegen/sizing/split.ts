/** Searches the paper's model for the largest payload that fits, and for its split between tables and bitmatrix. */

import { DATA_OVERHEAD_BYTES } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import { type Shortfall, shortfallsOf } from "./constraints.js";
import type { Costs, Split } from "./costs.js";

/**
 * How many values of `tableBytes` are tried per payload size. Using more than the min helps only when the last stages
 * are crowded.
 */
const TABLE_SIZES_TRIED = 9;

/** A split that has been checked against the constraints. It fits if it has no shortfalls. */
export interface Candidate {
  readonly split: Split;
  readonly shortfalls: readonly Shortfall[];
}

/**
 * Returns the range of bytes per pass that the profile's `coding` settings allow one method to multiply.
 * `unit` is the smallest amount that the target can multiply.
 */
export function allowedBytes(
  { coding }: Profile,
  method: "table" | "bitmatrix",
  unit: number,
): { min: number; max: number } {
  const fixed = coding[`${method}Bytes`];
  if (fixed !== "auto") return { min: fixed, max: fixed };
  if (coding.multiply === "auto") return { min: 0, max: Number.POSITIVE_INFINITY };
  if (coding.multiply === method || coding.multiply === "both") return { min: unit, max: Number.POSITIVE_INFINITY };
  return { min: 0, max: 0 };
}

/** Lists allowed splits of a pass of this size, starting with the one that has the fewest tables. */
function splitsOf(costs: Costs, bytes: number): Split[] {
  if (costs.profile.coding.multiply === "sender") return [{ tableBytes: 0, bitmatrixBytes: 0, xorBytes: bytes }];
  const table = allowedBytes(costs.profile, "table", costs.symbolBytes);
  const bitmatrix = allowedBytes(costs.profile, "bitmatrix", costs.symbolBytes);
  const lowest = Math.max(table.min, bytes - bitmatrix.max);
  const highest = Math.min(table.max, bytes - bitmatrix.min);
  if (lowest > highest) return [];
  const clamp = (tableBytes: number): number => Math.max(lowest, Math.min(highest, tableBytes));
  // The bitmatrix cannot use the last stage, which is needed to add the last products to their sums.
  const from = clamp(bytes - costs.bitmatrixLimit(costs.profile.budget.stages - 1));
  const symbols = Math.max(0, clamp(costs.tableLimit) - from) / costs.symbolBytes;
  const tableSizes = range(TABLE_SIZES_TRIED).map(
    (step) => from + costs.symbolBytes * Math.ceil((symbols * step) / (TABLE_SIZES_TRIED - 1)),
  );
  return [...new Set(tableSizes)].map((tableBytes) => ({
    tableBytes,
    bitmatrixBytes: bytes - tableBytes,
    xorBytes: 0,
  }));
}

/**
 * Returns the best split of a pass of this size: the one that fits with the fewest tables, or for `multiply: both` the
 * most even one. If none fits, it returns the one with the fewest tables, and undefined if the profile allows none.
 */
export function bestSplitOfSize(costs: Costs, bytes: number): Candidate | undefined {
  const candidates: Candidate[] = [];
  for (const split of splitsOf(costs, bytes)) {
    const shortfalls = shortfallsOf(costs, split);
    candidates.push({ split, shortfalls });
    // More tables can help only when stages are what is lacking.
    if (shortfalls.some((shortfall) => shortfall.constraint !== "stages")) break;
    if (shortfalls.length === 0 && costs.profile.coding.multiply !== "both") break;
  }
  const unevenness = ({ split }: Candidate): number => Math.abs(split.tableBytes - split.bitmatrixBytes);
  const fitting = candidates.filter(({ shortfalls }) => shortfalls.length === 0);
  return fitting.sort((a, b) => unevenness(a) - unevenness(b))[0] ?? candidates[0];
}

/** Ranks candidates that do not fit, lowest first. Each shortfall counts 1, plus the fraction that is missing. */
export function distanceFromFitting({ shortfalls }: Candidate): number {
  return shortfalls.reduce((distance, { needed, available }) => distance + 2 - available / needed, 0);
}

/**
 * Returns the split with the largest payload that fits, or else the one that comes closest to fitting.
 * A search that is limited by `maxSizesTried` may miss a fit, but any fit that it reports is real.
 */
export function chooseSplit(costs: Costs, maxSizesTried: number = Number.POSITIVE_INFINITY): Candidate {
  const { budget, packet } = costs.profile;
  const { symbolBytes } = costs;
  const minTableBytes = allowedBytes(costs.profile, "table", symbolBytes).min;
  const minBitmatrixBytes = allowedBytes(costs.profile, "bitmatrix", symbolBytes).min;
  const smallest = Math.max(symbolBytes, minTableBytes + minBitmatrixBytes);
  const largest = Math.min(budget.parsableBytes - 1, (packet.mtu - DATA_OVERHEAD_BYTES) / costs.passes);
  const step = symbolBytes * Math.max(1, Math.ceil((largest - smallest) / symbolBytes / maxSizesTried));
  // Smaller passes need more slots, hence more trackers, so the smallest is not always the closest to fitting.
  let closest = bestSplitOfSize(costs, smallest) as Candidate;
  for (let bytes = symbolBytes * Math.floor(largest / symbolBytes); bytes > smallest; bytes -= step) {
    const candidate = bestSplitOfSize(costs, bytes);
    if (candidate?.shortfalls.length === 0) return candidate;
    if (candidate && distanceFromFitting(candidate) < distanceFromFitting(closest)) closest = candidate;
  }
  return closest;
}
