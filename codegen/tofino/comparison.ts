/** Compares the resource use that a plan predicts with what the Tofino compiler actually allocated. */
import { range, sum } from "../../util/arrays.js";
import { formatBytes } from "../../util/units.js";
import { columns } from "../report/text.js";
import type { SizingPlan } from "../sizing/plan.js";
import { BLOCK_BYTES } from "./chips.js";
import type { Usage } from "./resources.js";

const USAGE_TITLES: Readonly<Record<keyof Usage, string>> = {
  sramBlocks: "SRAM blocks",
  tcamBlocks: "TCAM blocks",
  mapRams: "map RAMs",
  logicalTables: "tables",
  statefulAlus: "stateful ALUs",
};

/** Returns the resources that a plan predicts for each stage. */
export const predictedUsage = (plan: SizingPlan): Usage[] => plan.stages.flatMap(({ chip }) => chip ?? []);

/** Returns the SRAM blocks of all stages together. */
export const totalBlocks = (stages: readonly Usage[]): number => sum(stages.map(({ sramBlocks }) => sramBlocks));

/** Formats a table of predicted and actual use, with a row per stage and a row of totals. */
export function formatComparison(plan: SizingPlan, actual: readonly Usage[]): string {
  const predicted = predictedUsage(plan);
  const keys = Object.keys(USAGE_TITLES) as (keyof Usage)[];
  const total = (usage: readonly Usage[], stages: readonly number[], key: keyof Usage): number =>
    sum(stages.map((stage) => usage[stage]?.[key] ?? 0));
  const cells = (stages: readonly number[]): string[] =>
    keys.map((key) => `${total(predicted, stages, key)} / ${total(actual, stages, key)}`);
  const stages = range(Math.max(predicted.length, actual.length));
  const rows = [
    ["stage", ...Object.values(USAGE_TITLES)],
    ...stages.map((stage) => [stage, ...cells([stage])]),
    ["all", ...cells(stages)],
  ];
  return ["Predicted / actual use:", ...columns(rows, "padStart")].join("\n");
}

/** Says how the compiled program exceeds the profile's budget, or returns undefined if it is within it. */
export function findExcess({ budget }: SizingPlan["profile"], actual: readonly Usage[]): string | undefined {
  if (actual.length > budget.stages) return `it takes ${actual.length} stages, and the budget is ${budget.stages}`;
  const stage = actual.findIndex(({ sramBlocks }) => sramBlocks * BLOCK_BYTES > budget.sramPerStage);
  if (stage < 0) return undefined;
  const used = formatBytes((actual[stage]?.sramBlocks ?? 0) * BLOCK_BYTES);
  return `stage ${stage} takes ${used} of SRAM, and the budget is ${formatBytes(budget.sramPerStage)}`;
}
