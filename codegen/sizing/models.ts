import type { Profile } from "../profile/schema.js";
import { chipOf } from "../tofino/chips.js";
import { mirrorModel } from "../tofino/mirror-layout.js";
import { TofinoModel } from "../tofino/model.js";
import { type Shortfall, shortfallsOf } from "./constraints.js";
import { bytesOf, Costs, NO_SPLIT, type Split, type SramUse } from "./costs.js";
import { place, type Stage } from "./placement.js";
import { type Attempt, attempt, chooseSplit } from "./split.js";

/** What a kind of switch makes of one profile. */
export interface Model {
  /** `recirculated` is in bytes a second. */
  notes(recirculated: number): string[];
  /** The split with the largest payload that fits, or else the nearest miss. `sizes` lets a search be coarse. */
  choose(sizes?: number): Attempt;
  /** The next larger size, unless the profile's pins allow none. */
  beyond(split: Split): Attempt | undefined;
  shortfalls(split: Split): Shortfall[];
  /** Nothing, if a rule other than the number of stages is broken. */
  stages(split: Split, shortfalls: readonly Shortfall[]): Stage[];
  sram(split: Split): SramUse;
  limits(): { tableBytes: number; bitmatrixBytes: number; parsableBytes: number };
}

function paperModel(profile: Profile): Model {
  const costs = new Costs(profile);
  return {
    notes: () => [],
    choose: (sizes) => chooseSplit(costs, sizes),
    beyond: (split) => attempt(costs, bytesOf(split) + costs.symbolBytes),
    shortfalls: (split) => shortfallsOf(costs, split),
    stages(split, shortfalls) {
      const stages: Stage[] = [];
      if (shortfalls.every(({ constraint }) => constraint === "stages"))
        place(costs, split, (stage) => stages.push(stage));
      return stages;
    },
    sram: (split) => costs.sram(split),
    limits: () => ({
      tableBytes: costs.tableLimit,
      bitmatrixBytes: costs.bitmatrixLimit(profile.budget.stages),
      parsableBytes: profile.budget.parsableBytes - 1,
    }),
  };
}

/** With no tasks there is no payload to choose. */
function mirrorOnly(model: Omit<Model, "choose" | "beyond" | "limits">): Model {
  return {
    ...model,
    choose: () => ({ split: NO_SPLIT, shortfalls: model.shortfalls(NO_SPLIT) }),
    beyond: () => undefined,
    limits: () => ({ tableBytes: 0, bitmatrixBytes: 0, parsableBytes: 0 }),
  };
}

export function modelOf(profile: Profile): Model {
  const chip = chipOf(profile.target);
  if (profile.workload.tasks === 0) return mirrorOnly(chip ? mirrorModel(profile, chip) : paperModel(profile));
  return chip ? new TofinoModel(profile, chip) : paperModel(profile);
}
