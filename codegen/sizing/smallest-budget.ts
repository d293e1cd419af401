import { InputError, NetecError } from "../../util/errors.js";
import { applyLayer } from "../profile/profile.js";
import { type Profile, TARGET_STAGES } from "../profile/schema.js";
import { BLOCK_BYTES } from "../tofino/chips.js";
import { STAGE } from "../tofino/resources.js";
import { bytesOf } from "./costs.js";
import { modelOf } from "./models.js";
import { lastWorking } from "./remedies.js";

export type Budget = Pick<Profile["budget"], "stages" | "sramPerStage">;

/** The largest payload that fits, or 0. `sizes` lets the search be coarse. */
export function payloadOf(profile: Profile, sizes?: number): number {
  const { split, shortfalls } = modelOf(profile).choose(sizes);
  return shortfalls.length > 0 ? 0 : bytesOf(split) * (profile.packet.recirculations + 1);
}

/**
 * The fewest stages in which the profile's tasks get a payload, and then the least SRAM in each. A Tofino's stages may
 * be used whole. The paper's model has no chip, so there a stage is as large as the profile says.
 */
export function smallestBudget(profile: Profile, payloadBytes: number): Budget {
  if (profile.workload.tasks === 0)
    throw new InputError("a program with no tasks has no payload; raise workload.tasks");
  const isChip = profile.target !== "bmv2";
  const unit = isChip ? BLOCK_BYTES : 1000;
  const ample: Budget = {
    stages: TARGET_STAGES[profile.target],
    sramPerStage: isChip ? STAGE.sramBlocks * BLOCK_BYTES : profile.budget.sramPerStage,
  };
  const payloadWith = (budget: Budget): number => payloadOf(applyLayer(profile, { budget }));
  const most = payloadWith(ample);
  if (most < payloadBytes) {
    const { tasks } = profile.workload;
    throw new NetecError(
      `no budget gives ${tasks} ${tasks === 1 ? "task" : "tasks"} ${payloadBytes} B a packet: ${ample.stages} whole stages give ` +
        `${most > 0 ? `${most} B` : "none"}; try fewer tasks, more packet.recirculations, or coding.multiply=sender`,
    );
  }
  const stages = lastWorking(ample.stages, 0, (stages) => payloadWith({ ...ample, stages }) >= payloadBytes);
  const sramOf = (units: number): number => Math.min(ample.sramPerStage, units * unit);
  const works = (units: number): boolean => payloadWith({ stages, sramPerStage: sramOf(units) }) >= payloadBytes;
  return { stages, sramPerStage: sramOf(lastWorking(Math.ceil(ample.sramPerStage / unit), 0, works)) };
}

export function budgetSettings({ stages, sramPerStage }: Budget): string[] {
  const sram = sramPerStage % BLOCK_BYTES === 0 ? `${sramPerStage / 1024}KiB` : `${sramPerStage / 1000}KB`;
  return [`budget.stages=${stages}`, `budget.sramPerStage=${sram}`];
}
