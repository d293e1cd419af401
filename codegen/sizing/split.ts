import { DATA_OVERHEAD_BYTES } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import { type Shortfall, shortfallsOf } from "./constraints.js";
import type { Costs, Split } from "./costs.js";

/** Table shares tried for each payload. More tables than the least help only where the last stages are crowded. */
const TABLE_SHARES = 9;

export interface Attempt {
  readonly split: Split;
  readonly shortfalls: readonly Shortfall[];
}

/** The least and most bytes that the profile's method and pins allow a method. */
export function allowance(
  { coding }: Profile,
  method: "table" | "bitmatrix",
  unit: number,
): [least: number, most: number] {
  const pinned = coding[`${method}Bytes`];
  if (pinned !== "auto") return [pinned, pinned];
  if (coding.multiply === "auto") return [0, Number.POSITIVE_INFINITY];
  return coding.multiply === method || coding.multiply === "both" ? [unit, Number.POSITIVE_INFINITY] : [0, 0];
}

/** The allowed ways to divide a pass of this size, with the fewest tables first. */
function splitsOf(costs: Costs, bytes: number): Split[] {
  if (costs.profile.coding.multiply === "sender") return [{ tableBytes: 0, bitmatrixBytes: 0, xorBytes: bytes }];
  const [leastTable, mostTable] = allowance(costs.profile, "table", costs.symbolBytes);
  const [leastBitmatrix, mostBitmatrix] = allowance(costs.profile, "bitmatrix", costs.symbolBytes);
  const lowest = Math.max(leastTable, bytes - mostBitmatrix);
  const highest = Math.min(mostTable, bytes - leastBitmatrix);
  if (lowest > highest) return [];
  const clamp = (tableBytes: number): number => Math.max(lowest, Math.min(highest, tableBytes));
  // The last stage is left for adding the last products.
  const from = clamp(bytes - costs.bitmatrixLimit(costs.profile.budget.stages - 1));
  const symbols = Math.max(0, clamp(costs.tableLimit) - from) / costs.symbolBytes;
  const shares = range(TABLE_SHARES).map(
    (step) => from + costs.symbolBytes * Math.ceil((symbols * step) / (TABLE_SHARES - 1)),
  );
  return [...new Set(shares)].map((tableBytes) => ({ tableBytes, bitmatrixBytes: bytes - tableBytes, xorBytes: 0 }));
}

/** The best split of a pass of this size; if none fits, the one with the fewest tables. */
export function attempt(costs: Costs, bytes: number): Attempt | undefined {
  const attempts: Attempt[] = [];
  for (const split of splitsOf(costs, bytes)) {
    const shortfalls = shortfallsOf(costs, split);
    attempts.push({ split, shortfalls });
    // More tables can cure only a lack of stages.
    if (shortfalls.some((shortfall) => shortfall.constraint !== "stages")) break;
    if (shortfalls.length === 0 && costs.profile.coding.multiply !== "both") break;
  }
  const unevenness = ({ split }: Attempt): number => Math.abs(split.tableBytes - split.bitmatrixBytes);
  const fitting = attempts.filter(({ shortfalls }) => shortfalls.length === 0);
  return fitting.sort((a, b) => unevenness(a) - unevenness(b))[0] ?? attempts[0];
}

export function distanceFromFitting({ shortfalls }: Attempt): number {
  return shortfalls.reduce((distance, { needed, available }) => distance + 2 - available / needed, 0);
}

/**
 * The split with the largest payload that fits, or else the one that comes nearest to fitting.
 * A search that is limited to so many `sizes` may miss a fit, but never claims a false one.
 */
export function chooseSplit(costs: Costs, sizes: number = Number.POSITIVE_INFINITY): Attempt {
  const { budget, packet } = costs.profile;
  const { symbolBytes } = costs;
  const smallest = Math.max(
    symbolBytes,
    allowance(costs.profile, "table", costs.symbolBytes)[0] +
      allowance(costs.profile, "bitmatrix", costs.symbolBytes)[0],
  );
  const room = Math.min(budget.parsableBytes - 1, (packet.mtu - DATA_OVERHEAD_BYTES) / costs.passes);
  const step = symbolBytes * Math.max(1, Math.ceil((room - smallest) / symbolBytes / sizes));
  // Smaller passes need more slots, hence more trackers, so the smallest is not always the nearest to fitting.
  let nearest = attempt(costs, smallest) as Attempt;
  for (let bytes = symbolBytes * Math.floor(room / symbolBytes); bytes > smallest; bytes -= step) {
    const candidate = attempt(costs, bytes);
    if (candidate?.shortfalls.length === 0) return candidate;
    if (candidate && distanceFromFitting(candidate) < distanceFromFitting(nearest)) nearest = candidate;
  }
  return nearest;
}
