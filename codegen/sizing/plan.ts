import { DATA_OVERHEAD_BYTES } from "../../protocol/wire.js";
import { tidy } from "../../util/units.js";
import type { Profile } from "../profile/schema.js";
import type { Constraint, Shortfall } from "./constraints.js";
import { bytesOf, ringSlots, type Split, type SramUse } from "./costs.js";
import { type MirrorMode, mirrorModes } from "./mirroring.js";
import { modelOf } from "./models.js";
import type { Stage } from "./placement.js";
import { findRemedies, maxTasks } from "./remedies.js";
import { MAX_TASKS } from "./tables.js";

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
  /** C1, C2 and C3, each taken alone, in bytes a pass. On a Tofino, the first two are the most that each method fits. */
  readonly limits: { readonly tableBytes: number; readonly bitmatrixBytes: number; readonly parsableBytes: number };
  readonly sramBytes: SramUse;
  /** If the program mirrors. Its SRAM is part of the match tables and trackers above. */
  readonly mirror?: { readonly pipelines: number; readonly modes: readonly MirrorMode[]; readonly sramBytes: number };
  /** At the profile's rate. */
  readonly load: {
    /** In bytes per second: one sender's payload over all passes, and all that is recirculated. */
    readonly perSender: number;
    readonly recirculated: number;
    /** The data packets that each sender must send, and the receiver take, for one task. */
    readonly hostPacketsPerSecond: number;
  };
  readonly stages: readonly Stage[];
  readonly shortfalls: readonly Shortfall[];
  /** Alternative lists of `--set` values, each of which makes the profile fit. */
  readonly remedies: readonly (readonly string[])[];
  readonly notes: readonly string[];
  readonly profile: Profile;
}

function mirrorShare(profile: Profile, split: Split): Pick<SizingPlan, "mirror"> {
  const { mirrorPipelines: pipelines } = profile.features;
  if (pipelines === 0) return {};
  const sramWith = (mirrorPipelines: number): number =>
    modelOf({ ...profile, features: { ...profile.features, mirrorPipelines } }).sram(split).total;
  return { mirror: { pipelines, modes: mirrorModes(profile), sramBytes: sramWith(pipelines) - sramWith(0) } };
}

export function sizeProfile(profile: Profile): SizingPlan {
  const model = modelOf(profile);
  const { split, shortfalls } = model.choose();
  const { workload, coding, packet } = profile;
  const repairs = workload.tasks > 0;
  const passes = repairs ? packet.recirculations + 1 : 1;
  const fits = shortfalls.length === 0;
  const bytesPerPass = bytesOf(split);
  const payloadBytes = bytesPerPass * passes;
  const obstacles = fits ? model.beyond(split)?.shortfalls : shortfalls;
  const stages = model.stages(split, shortfalls);
  const packetRate = repairs ? (workload.rate / payloadBytes) * coding.maxSenders * workload.tasks : 0;
  const recirculated = Math.round(packetRate * packet.recirculations * (payloadBytes + DATA_OVERHEAD_BYTES));
  return {
    fits,
    binding: obstacles?.[0]?.constraint ?? "pinned",
    bytesPerPass,
    ...split,
    passes,
    payloadBytes,
    tasks: workload.tasks,
    maxTasks:
      fits && repairs ? maxTasks(profile, MAX_TASKS, (more) => modelOf(more).shortfalls(split).length === 0) : 0,
    slotArrayBytes: repairs ? Math.ceil(tidy(2 * workload.rate * workload.rtt)) : 0,
    slotsPerTask: ringSlots(workload.rate, workload.rtt, payloadBytes),
    stagesUsed: stages.length,
    limits: model.limits(),
    sramBytes: model.sram(split),
    ...mirrorShare(profile, split),
    load: {
      perSender: repairs ? workload.rate * passes : 0,
      recirculated,
      hostPacketsPerSecond: repairs && payloadBytes > 0 ? Math.ceil(tidy(workload.rate / payloadBytes)) : 0,
    },
    stages,
    shortfalls,
    remedies: fits ? [] : findRemedies(profile),
    notes: model.notes(recirculated),
    profile,
  };
}
