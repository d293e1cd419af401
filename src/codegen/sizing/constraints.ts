import { DATA_OVERHEAD_BYTES } from "../../core/wire.js";
import { TARGET_STAGES } from "../profile-schema.js";
import { MAX_TASKS } from "../tables.js";
import { bytesOf, type Costs, type Split } from "./costs.js";
import { place } from "./placement.js";

export const CONSTRAINTS = {
  mtu: "the MTU",
  C1: "C1, SRAM for log/exp tables",
  C2: "C2, actions for the bitmatrix",
  C3: "C3, parsable bytes",
  alus: "stateful ALUs",
  taskIds: "multicast groups, one for each task",
  tableSize: "SRAM in one stage, for a whole log or exp table",
  sram: "SRAM for tables, trackers and slot arrays together",
  stages: "stages, with each part placed after those it depends on",
  chip: "the stages that the chip has",
  pinned: "the split that the profile pins",
} as const;

export type Constraint = keyof typeof CONSTRAINTS;

export interface Shortfall {
  readonly constraint: Constraint;
  readonly needed: number;
  readonly available: number;
  readonly unit: "bytes" | "stages" | "tasks";
}

/** Every constraint that the split breaks. */
export function shortfallsOf(costs: Costs, split: Split): Shortfall[] {
  const { target, budget, packet, workload } = costs.profile;
  const bytes = bytesOf(split);
  const found: Shortfall[] = [];
  const need = (constraint: Constraint, needed: number, available: number, unit: Shortfall["unit"] = "bytes"): void => {
    if (needed > available) found.push({ constraint, needed, available, unit });
  };
  need("mtu", DATA_OVERHEAD_BYTES + bytes * costs.passes, packet.mtu);
  need("C3", bytes, budget.parsableBytes - 1);
  need("C1", split.tableBytes, costs.tableLimit);
  need("C2", split.bitmatrixBytes, costs.bitmatrixLimit(budget.stages));
  need("alus", bytes, costs.sumLimit(budget.stages));
  need("chip", budget.stages, TARGET_STAGES[target], "stages");
  need("taskIds", workload.tasks, MAX_TASKS, "tasks");
  if (split.tableBytes > 0) need("tableSize", costs.lookupTableBytes, budget.sramPerStage);
  need("sram", costs.sram(split).total, budget.stages * budget.sramPerStage);
  if (found.length === 0) need("stages", place(costs, split), budget.stages, "stages");
  return found;
}
