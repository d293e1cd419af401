/** Compares the resource use that a plan predicts with what the Tofino compiler actually allocated. */
import { range, sum } from "../../util/arrays.js";
import { formatBytes } from "../../util/units.js";
import { formatColumns } from "../report/text.js";
import type { SizingPlan } from "../sizing/plan.js";
import { BLOCK_BYTES } from "./chips.js";
import type { StageUsage } from "./resources.js";

const USAGE_TITLES: Readonly<Record<keyof StageUsage, string>> = {
  sramBlocks: "SRAM blocks",
  tcamBlocks: "TCAM blocks",
  mapRams: "map RAMs",
  logicalTables: "tables",
  statefulAlus: "stateful ALUs",
};

/** Returns the resources that a plan predicts for each stage. */
export const predictedUsage = (plan: SizingPlan): StageUsage[] => plan.stages.flatMap(({ chip }) => chip ?? []);

/** Returns the SRAM blocks of all stages together. */
export const totalBlocks = (stages: readonly StageUsage[]): number => sum(stages.map(({ sramBlocks }) => sramBlocks));

/** Formats a table of predicted and actual use, with a row per stage and a row of totals. */
export function formatComparison(plan: SizingPlan, actual: readonly StageUsage[]): string {
  const predicted = predictedUsage(plan);
  const keys = Object.keys(USAGE_TITLES) as (keyof StageUsage)[];
  const total = (usage: readonly StageUsage[], stages: readonly number[], key: keyof StageUsage): number =>
    sum(stages.map((stage) => usage[stage]?.[key] ?? 0));
  const cells = (stages: readonly number[]): string[] =>
    keys.map((key) => `${total(predicted, stages, key)} / ${total(actual, stages, key)}`);
  const stages = range(Math.max(predicted.length, actual.length));
  const rows = [
    ["stage", ...Object.values(USAGE_TITLES)],
    ...stages.map((stage) => [stage, ...cells([stage])]),
    ["all", ...cells(stages)],
  ];
  return ["Predicted / actual use:", ...formatColumns(rows, "padStart")].join("\n");
}

/** Says how the compiled program exceeds the profile's budget, or returns undefined if it is within it. */
export function whyOverBudget({ budget }: SizingPlan["profile"], actual: readonly StageUsage[]): string | undefined {
  if (actual.length > budget.stages) return `it takes ${actual.length} stages, and the budget is ${budget.stages}`;
  const stage = actual.findIndex(({ sramBlocks }) => sramBlocks * BLOCK_BYTES > budget.sramPerStage);
  if (stage < 0) return undefined;
  const used = formatBytes((actual[stage]?.sramBlocks ?? 0) * BLOCK_BYTES);
  return `stage ${stage} takes ${used} of SRAM, and the budget is ${formatBytes(budget.sramPerStage)}`;
}
