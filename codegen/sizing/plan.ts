import { roundFloatError } from "../../util/units.js";
import type { Profile } from "../profile/schema.js";
import type { Constraint, Shortfall } from "./constraints.js";
import { bytesOf, ringSlots, type Split, type SramUse } from "./costs.js";
import { type Load, loadOf } from "./load.js";
import { type MirrorMode, mirrorModes } from "./mirroring.js";
import { modelOf } from "./models.js";
import type { Stage } from "./placement.js";
import { findRemedies, maxTasks } from "./remedies.js";
import { MAX_TASKS } from "./tables.js";

/**
 * The result of sizing a profile, from which the report, the P4 and the manifest all take their sizes.
 * If `fits` is false, the figures describe the plan that comes closest to fitting.
 */
export interface SizingPlan extends Split {
  readonly fits: boolean;
  /** The constraint that keeps the payload from being larger, or that keeps the profile from fitting. */
  readonly binding: Constraint;
  readonly bytesPerPass: number;
  /** Passes through the pipeline per data packet. */
  readonly passes: number;
  /** The further passes that the packet which finishes a sum makes to read it out. Only a Tofino has any. */
  readonly readPasses: number;
  /** Shard data per packet, over all its passes. */
  readonly payloadBytes: number;
  /** The number of repairs that can run concurrently. */
  readonly tasks: number;
  /** The max number of tasks that would fit with this split. */
  readonly maxTasks: number;
  /** The buffer per task, 2 × rate × RTT, before rounding up to whole slots. */
  readonly slotArrayBytes: number;
  readonly slotsPerTask: number;
  readonly stagesUsed: number;
  /**
   * The max bytes per pass under each of the paper's constraints C1, C2 and C3, taken alone.
   * On a Tofino, the first two are the max that fits when only that method is used.
   */
  readonly limits: { readonly tableBytes: number; readonly bitmatrixBytes: number; readonly parsableBytes: number };
  readonly sramBytes: SramUse;
  /** Present if the program mirrors. Its SRAM is already counted in the match tables and trackers of `sramBytes`. */
  readonly mirror?: { readonly pipelines: number; readonly modes: readonly MirrorMode[]; readonly sramBytes: number };
  readonly load: Load;
  readonly stages: readonly Stage[];
  /** The violated constraints, which are none if the plan fits. */
  readonly shortfalls: readonly Shortfall[];
  /** Alternative lists of `--set` values, each of which makes the profile fit. */
  readonly remedies: readonly (readonly string[])[];
  /** Caveats for the reader of the report. */
  readonly notes: readonly string[];
  readonly profile: Profile;
}

/** Returns the plan's `mirror` member. Its SRAM is the difference between the program with and without mirroring. */
function mirrorSummary(profile: Profile, split: Split): Pick<SizingPlan, "mirror"> {
  const { mirrorPipelines: pipelines } = profile.features;
  if (pipelines === 0) return {};
  const sramWith = (mirrorPipelines: number): number =>
    modelOf({ ...profile, features: { ...profile.features, mirrorPipelines } }).sram(split).total;
  return { mirror: { pipelines, modes: mirrorModes(profile), sramBytes: sramWith(pipelines) - sramWith(0) } };
}

/** Finds the largest payload that fits a profile's budget. If none fits, the plan says why and suggests remedies. */
export function sizeProfile(profile: Profile): SizingPlan {
  const model = modelOf(profile);
  const { split, shortfalls } = model.chooseSplit();
  const { workload, packet } = profile;
  const repairs = workload.tasks > 0;
  const passes = repairs ? packet.recirculations + 1 : 1;
  const fits = shortfalls.length === 0;
  const bytesPerPass = bytesOf(split);
  const payloadBytes = bytesPerPass * passes;
  const limiting = fits ? model.nextLarger(split)?.shortfalls : shortfalls;
  const stages = model.stages(split, shortfalls);
  const recirculations = model.recirculations(split);
  const splitFitsIn = (changed: Profile): boolean => modelOf(changed).shortfalls(split).length === 0;
  return {
    fits,
    binding: limiting?.[0]?.constraint ?? "pinned",
    bytesPerPass,
    ...split,
    passes,
    readPasses: recirculations.perResult.length,
    payloadBytes,
    tasks: workload.tasks,
    maxTasks: fits && repairs ? maxTasks(profile, MAX_TASKS, splitFitsIn) : 0,
    slotArrayBytes: repairs ? Math.ceil(roundFloatError(2 * workload.rate * workload.rtt)) : 0,
    slotsPerTask: ringSlots(workload.rate, workload.rtt, payloadBytes),
    stagesUsed: stages.length,
    limits: model.limits(),
    sramBytes: model.sram(split),
    ...mirrorSummary(profile, split),
    load: loadOf(profile, payloadBytes, recirculations),
    stages,
    shortfalls,
    remedies: fits ? [] : findRemedies(profile),
    notes: model.notes(split),
    profile,
  };
}
