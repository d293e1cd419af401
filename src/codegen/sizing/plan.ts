import { tidy } from "../../core/units.js";
import { DATA_OVERHEAD_BYTES } from "../../core/wire.js";
import type { Profile } from "../profile-schema.js";
import { MAX_TASKS } from "../tables.js";
import { type Constraint, type Shortfall, shortfallsOf } from "./constraints.js";
import { bytesOf, Costs, type Split, type SramUse } from "./costs.js";
import { place, type Stage } from "./placement.js";
import { findRemedies, mostTasks } from "./remedies.js";
import { attempt, chooseSplit } from "./split.js";

/** The one source of sizes for the report, the P4 and the manifest. If it does not fit, it shows the nearest miss. */
export interface SizingPlan extends Split {
  readonly fits: boolean;
  /** What stops the payload from growing, or from fitting. */
  readonly binding: Constraint;
  readonly bytesPerPass: number;
  readonly passes: number;
  readonly payloadBytes: number;
  readonly tasks: number;
  /** The most tasks that fit with this split. */
  readonly maxTasks: number;
  /** 2 × rate × RTT for one task, before rounding up to whole slots. */
  readonly slotArrayBytes: number;
  readonly slotsPerTask: number;
  readonly stagesUsed: number;
  /** C1, C2 and C3, each taken alone, in bytes a pass. */
  readonly limits: { readonly tableBytes: number; readonly bitmatrixBytes: number; readonly parsableBytes: number };
  readonly sramBytes: SramUse;
  /** In bytes a second at the profile's rate: one sender's payload over all passes, and all that is recirculated. */
  readonly load: { readonly perSender: number; readonly recirculated: number };
  readonly stages: readonly Stage[];
  readonly shortfalls: readonly Shortfall[];
  /** Alternative lists of `--set` values, each of which makes the profile fit. */
  readonly remedies: readonly (readonly string[])[];
  readonly notes: readonly string[];
  readonly profile: Profile;
}

const TOFINO_NOTE =
  "This is an upper bound from the paper's model and the chip's stateful ALUs. The Tofino compiler has not confirmed it, " +
  "and allows less where the switch multiplies.";

export function sizeProfile(profile: Profile): SizingPlan {
  const costs = new Costs(profile);
  const { split, shortfalls } = chooseSplit(costs);
  const { budget, workload, coding, packet } = profile;
  const fits = shortfalls.length === 0;
  const bytesPerPass = bytesOf(split);
  const payloadBytes = bytesPerPass * costs.passes;
  const obstacles = fits ? attempt(costs, bytesPerPass + costs.symbolBytes)?.shortfalls : shortfalls;
  const stages: Stage[] = [];
  if (shortfalls.every(({ constraint }) => constraint === "stages")) place(costs, split, (stage) => stages.push(stage));
  const packetRate = (workload.rate / payloadBytes) * coding.maxSenders * workload.tasks;
  return {
    fits,
    binding: obstacles?.[0]?.constraint ?? "pinned",
    bytesPerPass,
    ...split,
    passes: costs.passes,
    payloadBytes,
    tasks: workload.tasks,
    maxTasks: fits ? mostTasks(profile, MAX_TASKS, (more) => shortfallsOf(new Costs(more), split).length === 0) : 0,
    slotArrayBytes: Math.ceil(tidy(2 * workload.rate * workload.rtt)),
    slotsPerTask: costs.slotsPerTask(split),
    stagesUsed: stages.length,
    limits: {
      tableBytes: costs.tableLimit,
      bitmatrixBytes: costs.bitmatrixLimit(budget.stages),
      parsableBytes: budget.parsableBytes - 1,
    },
    sramBytes: costs.sram(split),
    load: {
      perSender: workload.rate * costs.passes,
      recirculated: Math.round(packetRate * packet.recirculations * (payloadBytes + DATA_OVERHEAD_BYTES)),
    },
    stages,
    shortfalls,
    remedies: fits ? [] : findRemedies(profile),
    notes: profile.target === "bmv2" ? [] : [TOFINO_NOTE],
    profile,
  };
}
