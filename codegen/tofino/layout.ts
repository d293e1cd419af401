/**
 * Assigns every table of a Tofino repair program to a stage. The generated P4 pins each table there with `@stage`, so
 * the layout is both a prediction and an instruction to the compiler.
 *
 * Sums come last and a stage has only four stateful ALUs, so the layout is built from the last stage backwards.
 * A word's sum is placed first. Then each of its symbols gets an exp table in some earlier stage, and a log table in
 * the stage just before that. Two tables in one stage cannot write the same word.
 */
import { at, range } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import type { Split } from "../sizing/costs.js";
import { BLOCK_BYTES, type Chip, WORD_BYTES } from "./chips.js";
import { FIRST_SUM_STAGE } from "./passes.js";
import {
  addFootprints,
  EMPTY_FOOTPRINT,
  type FixedTable,
  type Footprint,
  type Footprints,
  footprintsOf,
  RESOURCES,
  STAGE_CAPACITY,
} from "./resources.js";

/** After the four stages that precede the sums, one stage chooses the packet's next step and one counts the event. */
export const MIN_STAGES = 6;
export const FIRST_BITMATRIX_STAGE = 1;
/** The compiler sometimes takes a block more than predicted, so this many per stage are kept out of a budget. */
const SPARE_BLOCKS = 2;

/** The tables whose stage follows from their dependencies alone. */
const EARLY_TABLE_STAGES: Partial<Record<FixedTable, number>> = {
  service_address: 0,
  forms: 0,
  epochs: 0,
  tasks: 0,
  senders: 0,
  receivers: 0,
  pruning: 0,
  dispatch: 1,
  forwarding: 1,
  flooding: 1,
  frontier_check: 1,
  epoch_check: 1,
  lap_check: 2,
  arrival_check: 2,
  verdict: 3,
};

/** The log and exp tables that multiply one symbol. */
export interface Lookup {
  readonly word: number;
  /** The symbol's index in its word, counting from the most significant. */
  readonly position: number;
  /** Lookups in the same chain lie in different stages, and reuse the same PHV variables. */
  readonly chain: number;
  /** The stage of the exp table. The log table is in the stage before. */
  readonly stage: number;
}

/** Where every table of a program goes. */
export interface Layout {
  readonly footprints: Footprints;
  /** The resources used in each stage. */
  readonly stages: readonly Footprint[];
  readonly stageOf: Readonly<Record<FixedTable, number>>;
  readonly lookups: readonly Lookup[];
  /** The stage of each register of sums. The words that are multiplied by table come first. */
  readonly sums: readonly number[];
}

/** Returns the resources that the profile's budget allows per stage. */
export function stageBudget({ budget }: Profile): Footprint {
  const blocks = Math.floor(budget.sramPerStage / BLOCK_BYTES);
  return {
    ...STAGE_CAPACITY,
    sramBlocks: blocks >= STAGE_CAPACITY.sramBlocks ? STAGE_CAPACITY.sramBlocks : blocks - SPARE_BLOCKS,
  };
}

/** Starts a layout of `count` stages, with the tables whose stage does not depend on where the sums and lookups go. */
export function fixedStages(
  footprints: Footprints,
  count: number,
): { stages: Footprint[]; stageOf: Partial<Record<FixedTable, number>> } {
  // Whether a frame is forwarded depends on whether it was mirrored.
  const mirroring = footprints.fixed.mirror_trees.logicalTables > 0 && { forwarding: 2, flooding: 2 };
  const stageOf = { ...EARLY_TABLE_STAGES, mirror_trees: 1, ...mirroring, next_step: count - 2, counting: count - 1 };
  const stages = range(count).map(() => EMPTY_FOOTPRINT);
  for (const [name, stage] of Object.entries(stageOf))
    stages[stage] = addFootprints(at(stages, stage), footprints.fixed[name as FixedTable]);
  for (const [step, footprint] of footprints.bitmatrix.entries())
    stages[FIRST_BITMATRIX_STAGE + step] = addFootprints(at(stages, FIRST_BITMATRIX_STAGE + step), footprint);
  return { stages, stageOf };
}

/** Tries to place every table in `count` stages, with at most `chains` exp tables per stage. */
function tryLayout(
  profile: Profile,
  split: Split,
  footprints: Footprints,
  count: number,
  chains: number,
): Layout | undefined {
  const budget = stageBudget(profile);
  const { stages, stageOf } = fixedStages(footprints, count);
  const isWithinBudget = (footprint: Footprint): boolean => {
    // All the stateful ALUs of a stage share one index, which takes one direct lookup.
    const indexLookups = Math.min(1, footprint.statefulAlus);
    return RESOURCES.every((key) => footprint[key] + (key === "directLookups" ? indexLookups : 0) <= budget[key]);
  };
  const hasRoom = (stage: number, footprint: Footprint): boolean =>
    isWithinBudget(addFootprints(at(stages, stage), footprint));
  const tryPlace = (stage: number, footprint: Footprint): boolean => {
    if (!hasRoom(stage, footprint)) return false;
    stages[stage] = addFootprints(at(stages, stage), footprint);
    return true;
  };
  if (!stages.every(isWithinBudget)) return undefined;

  const tableWords = split.tableBytes / WORD_BYTES;
  const otherWords = footprints.sumCount - tableWords;
  // Words that are multiplied by bitmatrix are ready last, so they get the ALUs of the last stages.
  const unsummed = [...range(otherWords).map((word) => tableWords + word), ...range(tableWords)];
  // The words whose sums are placed, each with the number of its symbols that still need a lookup.
  const pending: { word: number; symbols: number }[] = [];
  const lookups: Lookup[] = [];
  const sums: number[] = [];
  for (let stage = count - 1; stage >= 2; stage--) {
    pending.sort((a, b) => b.symbols - a.symbols);
    const nextWords = pending.filter(({ symbols }) => symbols > 0).slice(0, chains);
    for (const [chain, word] of nextWords.entries()) {
      if (!hasRoom(stage - 1, footprints.log) || !tryPlace(stage, footprints.exp)) break;
      tryPlace(stage - 1, footprints.log);
      lookups.push({ word: word.word, position: --word.symbols, chain, stage });
    }
    for (let word = unsummed[0]; word !== undefined && stage >= FIRST_SUM_STAGE; word = unsummed[0]) {
      const isReady = word < tableWords || stage >= FIRST_BITMATRIX_STAGE + footprints.bitmatrix.length;
      if (!isReady || !tryPlace(stage, footprints.sum)) break;
      sums[unsummed.shift() as number] = stage;
      if (word < tableWords) pending.push({ word, symbols: 32 / profile.coding.symbolBits });
    }
  }
  if (unsummed.length > 0 || pending.some(({ symbols }) => symbols > 0)) return undefined;

  // The remaining tables go wherever there is room: the three that lower an ACK's window in order, and egress anywhere.
  const placeInFirstFree = (name: FixedTable, from: number): number | undefined => {
    stageOf[name] = range(count).find((stage) => stage >= from && tryPlace(stage, footprints.fixed[name]));
    return stageOf[name];
  };
  let previous = EARLY_TABLE_STAGES.frontier_check as number;
  for (const name of ["usage", "freedom", "lowering"] as const) {
    const stage = placeInFirstFree(name, previous + 1);
    if (stage === undefined) return undefined;
    previous = stage;
  }
  for (const name of ["destinations", "mirror_copies"] as const) {
    if (placeInFirstFree(name, 0) === undefined) return undefined;
  }
  return { footprints, stages, stageOf: stageOf as Layout["stageOf"], lookups, sums };
}

/** Returns the number of stages that the dependencies between tables need, however much room each stage has. */
export const minStages = ({ bitmatrix }: Footprints): number =>
  Math.max(MIN_STAGES, FIRST_BITMATRIX_STAGE + bitmatrix.length + 1);

function maxChains({ coding }: Profile, split: Split): number {
  if (split.tableBytes === 0) return 1;
  return coding.symbolBits === 8 ? 7 : 2;
}

/**
 * Returns a layout in exactly `count` stages, if one is found. It tries each number of lookup chains: fewer chains
 * leave more room for the sums, and more chains multiply the symbols in fewer stages.
 */
export function layOutIn(profile: Profile, split: Split, footprints: Footprints, count: number): Layout | undefined {
  if (count < minStages(footprints)) return undefined;
  for (let chains = 1; chains <= maxChains(profile, split); chains++) {
    const layout = tryLayout(profile, split, footprints, count, chains);
    if (layout) return layout;
  }
  return undefined;
}

/** Returns the layout with the fewest stages, or undefined if there is none within `maxStages`. */
export function layOut(
  profile: Profile,
  chip: Chip,
  split: Split,
  maxStages: number = profile.budget.stages,
): Layout | undefined {
  const footprints = footprintsOf(profile, chip, split);
  for (let count = minStages(footprints); count <= maxStages; count++) {
    const layout = layOutIn(profile, split, footprints, count);
    if (layout) return layout;
  }
  return undefined;
}
