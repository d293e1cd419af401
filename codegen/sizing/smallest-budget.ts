/** Sizing in reverse, for `netec size --payload`: finds the smallest budget that gives a wanted payload. */

import { InputError, NetecError } from "../../util/errors.js";
import { applyLayer } from "../profile/profile.js";
import { type Profile, TARGET_STAGES } from "../profile/schema.js";
import { BLOCK_BYTES } from "../tofino/chips.js";
import { STAGE_CAPACITY } from "../tofino/resources.js";
import { bytesOf } from "./costs.js";
import { modelOf } from "./models.js";
import { lastWorking } from "./remedies.js";

/** The two budget settings that the search minimises. */
export type Budget = Pick<Profile["budget"], "stages" | "sramPerStage">;

/** Returns the largest payload per packet that fits, or 0. `maxSizesTried` allows a quicker, coarser search. */
export function largestPayload(profile: Profile, maxSizesTried?: number): number {
  const { split, shortfalls } = modelOf(profile).chooseSplit(maxSizesTried);
  return shortfalls.length > 0 ? 0 : bytesOf(split) * (profile.packet.recirculations + 1);
}

/**
 * Returns the min number of stages that gives the profile's tasks `payloadBytes` per packet, and then the min SRAM per
 * stage. On a Tofino the search may use all of a stage's SRAM. The paper's model describes no particular chip, so there
 * the profile's own SRAM per stage is the max.
 */
export function smallestBudget(profile: Profile, payloadBytes: number): Budget {
  if (profile.workload.tasks === 0)
    throw new InputError("a program with no tasks has no payload; raise workload.tasks");
  const isTofino = profile.target !== "bmv2";
  const unit = isTofino ? BLOCK_BYTES : 1000;
  const maxBudget: Budget = {
    stages: TARGET_STAGES[profile.target],
    sramPerStage: isTofino ? STAGE_CAPACITY.sramBlocks * BLOCK_BYTES : profile.budget.sramPerStage,
  };
  const payloadWith = (budget: Budget): number => largestPayload(applyLayer(profile, { budget }));
  const maxPayload = payloadWith(maxBudget);
  if (maxPayload < payloadBytes) {
    const { tasks } = profile.workload;
    const wanted = `${tasks} ${tasks === 1 ? "task" : "tasks"} ${payloadBytes} B per packet`;
    const best = maxPayload > 0 ? `the max is ${maxPayload} B` : "nothing fits";
    throw new NetecError(
      `no budget gives ${wanted}: with ${maxBudget.stages} full stages ${best}; ` +
        "try fewer tasks, more packet.recirculations, or coding.multiply=sender",
    );
  }
  const stages = lastWorking(maxBudget.stages, 0, (stages) => payloadWith({ ...maxBudget, stages }) >= payloadBytes);
  const sramOf = (units: number): number => Math.min(maxBudget.sramPerStage, units * unit);
  const works = (units: number): boolean => payloadWith({ stages, sramPerStage: sramOf(units) }) >= payloadBytes;
  return { stages, sramPerStage: sramOf(lastWorking(Math.ceil(maxBudget.sramPerStage / unit), 0, works)) };
}

/** Formats a budget as `KEY=VALUE` settings for `--set`. */
export function budgetSettings({ stages, sramPerStage }: Budget): string[] {
  const sram = sramPerStage % BLOCK_BYTES === 0 ? `${sramPerStage / 1024}KiB` : `${sramPerStage / 1000}KB`;
  return [`budget.stages=${stages}`, `budget.sramPerStage=${sram}`];
}
