import type { Shortfall } from "./constraints.js";
import type { Split, SramUse } from "./costs.js";
import type { Recirculations } from "./load.js";
import type { Stage } from "./placement.js";
import type { Candidate } from "./split.js";

/** Says what a given split of one profile costs on one kind of switch, and whether it fits. */
export interface ResourceModel {
  /** Returns caveats for the report. */
  notes(split: Split): string[];
  /** Returns the constraints that the split violates. An empty list means that it fits. */
  shortfalls(split: Split): Shortfall[];
  /** Returns what each stage holds. The list may be empty if a constraint other than `stages` is violated. */
  stages(split: Split, shortfalls: readonly Shortfall[]): Stage[];
  sram(split: Split): SramUse;
}

/**
 * A resource model that can also search for the best split. There is one for the paper's switch, and one for Tofino.
 */
export interface TargetModel extends ResourceModel {
  /**
   * Returns the split with the largest payload that fits, or else the one that comes closest to fitting.
   * `maxSizesTried` allows a quicker, coarser search.
   */
  chooseSplit(maxSizesTried?: number): Candidate;
  /** Tries the next larger payload, to find what limits this one. Returns undefined if the profile fixes the size. */
  nextLarger(split: Split): Candidate | undefined;
  recirculations(split: Split): Recirculations;
  /** Returns the max bytes per pass that each method, and the parser, would allow alone. */
  limits(): { tableBytes: number; bitmatrixBytes: number; parsableBytes: number };
}
