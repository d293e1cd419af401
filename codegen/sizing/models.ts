import { range } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import { chipOf } from "../tofino/chips.js";
import { mirrorModel } from "../tofino/mirror-layout.js";
import { TofinoModel } from "../tofino/model.js";
import { shortfallsOf } from "./constraints.js";
import { bytesOf, Costs, NO_SPLIT } from "./costs.js";
import { NO_RECIRCULATIONS } from "./load.js";
import { placeInStages, type Stage } from "./placement.js";
import { bestSplitOfSize, chooseSplit } from "./split.js";
import type { ResourceModel, TargetModel } from "./target-model.js";

/** The NetEC paper's model of a switch, which is used for BMv2. */
function paperModel(profile: Profile): TargetModel {
  const costs = new Costs(profile);
  return {
    notes: () => [],
    chooseSplit: (maxSizesTried) => chooseSplit(costs, maxSizesTried),
    nextLarger: (split) => bestSplitOfSize(costs, bytesOf(split) + costs.symbolBytes),
    shortfalls: (split) => shortfallsOf(costs, split),
    stages(split, shortfalls) {
      const stages: Stage[] = [];
      if (shortfalls.every(({ constraint }) => constraint === "stages"))
        placeInStages(costs, split, (stage) => stages.push(stage));
      return stages;
    },
    sram: (split) => costs.sram(split),
    // Every pass carries the whole payload, so the last one holds the whole result.
    recirculations: (split) => ({
      ...NO_RECIRCULATIONS,
      perDataPacket: range(profile.packet.recirculations).map(() => bytesOf(split) * costs.passes),
    }),
    limits: () => ({
      tableBytes: costs.tableLimit,
      bitmatrixBytes: costs.bitmatrixLimit(profile.budget.stages),
      parsableBytes: profile.budget.parsableBytes - 1,
    }),
  };
}

/** Completes the model of a program that only mirrors. With no repair tasks, there is no payload to choose. */
function mirrorOnly(model: ResourceModel): TargetModel {
  return {
    ...model,
    chooseSplit: () => ({ split: NO_SPLIT, shortfalls: model.shortfalls(NO_SPLIT) }),
    nextLarger: () => undefined,
    recirculations: () => NO_RECIRCULATIONS,
    limits: () => ({ tableBytes: 0, bitmatrixBytes: 0, parsableBytes: 0 }),
  };
}

/** Returns the model that sizes a profile, according to its target and whether it has repair tasks. */
export function modelOf(profile: Profile): TargetModel {
  const chip = chipOf(profile.target);
  if (profile.workload.tasks === 0) return mirrorOnly(chip ? mirrorModel(profile, chip) : paperModel(profile));
  return chip ? new TofinoModel(profile, chip) : paperModel(profile);
}
