/**
 * Gives every table a stage. The compiler is then told to keep to it, so this is both the prediction and the plan.
 *
 * Sums come last and a stage has only four ALUs, so the layout is made from the last stage backwards: a word's sum first,
 * then each of its symbols' exp tables in some earlier stage, with the log table just before. Two tables of a stage
 * cannot write the same word.
 */
import { at, range } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import type { Split } from "../sizing/costs.js";
import { BLOCK_BYTES, type Chip, WORD_BYTES } from "./chips.js";
import { add, type FixedTable, type Load, type Loads, loadsOf, NOTHING, RESOURCES, STAGE } from "./resources.js";

/** Look-ups, the dispatch with the epoch, the lap with the bitmap, and the verdict each wait for the one before. */
export const FIRST_SUM_STAGE = 4;
/** After those, one stage picks the next step and one counts it. */
export const MIN_STAGES = 6;
export const FIRST_BITMATRIX_STAGE = 1;
/** The compiler now and then takes a block more than predicted, which must not break a budget. */
const SPARE_BLOCKS = 2;

const EARLY: Partial<Record<FixedTable, number>> = {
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

export interface Lookup {
  readonly word: number;
  /** The symbol's place in the word, from the top. */
  readonly position: number;
  /** Lookups of one chain take turns with the same variables. */
  readonly chain: number;
  /** Of the exp table. */
  readonly stage: number;
}

export interface Layout {
  readonly loads: Loads;
  readonly stages: readonly Load[];
  readonly at: Readonly<Record<FixedTable, number>>;
  readonly lookups: readonly Lookup[];
  /** Each word's stage. The words by table come first. */
  readonly sums: readonly number[];
}

export function stageBudget({ budget }: Profile): Load {
  const blocks = Math.floor(budget.sramPerStage / BLOCK_BYTES);
  return { ...STAGE, sramBlocks: blocks >= STAGE.sramBlocks ? STAGE.sramBlocks : blocks - SPARE_BLOCKS };
}

/** What does not depend on where the sums and lookups go. */
export function fixedStages(loads: Loads, count: number): { stages: Load[]; at: Partial<Record<FixedTable, number>> } {
  // Whether a frame is forwarded depends on whether it was mirrored.
  const mirroring = loads.fixed.mirror_trees.logicalTables > 0 && { forwarding: 2, flooding: 2 };
  const places = { ...EARLY, mirror_trees: 1, ...mirroring, next_step: count - 2, counting: count - 1 };
  const stages = range(count).map(() => NOTHING);
  for (const [name, stage] of Object.entries(places))
    stages[stage] = add(at(stages, stage), loads.fixed[name as FixedTable]);
  for (const [step, load] of loads.bitmatrix.entries())
    stages[FIRST_BITMATRIX_STAGE + step] = add(at(stages, FIRST_BITMATRIX_STAGE + step), load);
  return { stages, at: places };
}

function tryLayout(profile: Profile, split: Split, loads: Loads, count: number, chains: number): Layout | undefined {
  const budget = stageBudget(profile);
  const { stages, at: places } = fixedStages(loads, count);
  const isWithin = (load: Load): boolean =>
    // The stateful ALUs of a stage share one index.
    RESOURCES.every((key) => load[key] + (key === "directLookups" ? Math.min(1, load.statefulAlus) : 0) <= budget[key]);
  const hasRoom = (stage: number, load: Load): boolean => isWithin(add(at(stages, stage), load));
  const take = (stage: number, load: Load): boolean => {
    if (!hasRoom(stage, load)) return false;
    stages[stage] = add(at(stages, stage), load);
    return true;
  };
  if (!stages.every(isWithin)) return undefined;

  const [tableWords, otherWords] = [
    split.tableBytes / WORD_BYTES,
    (split.bitmatrixBytes + split.xorBytes) / WORD_BYTES,
  ];
  // A bitmatrix's words are ready last, so they get the last ALUs.
  const unsummed = [...range(otherWords).map((word) => tableWords + word), ...range(tableWords)];
  const open: { word: number; symbols: number }[] = [];
  const lookups: Lookup[] = [];
  const sums: number[] = [];
  for (let stage = count - 1; stage >= 2; stage--) {
    open.sort((a, b) => b.symbols - a.symbols);
    for (const [chain, word] of open
      .filter(({ symbols }) => symbols > 0)
      .slice(0, chains)
      .entries()) {
      if (!hasRoom(stage - 1, loads.log) || !take(stage, loads.exp)) break;
      take(stage - 1, loads.log);
      lookups.push({ word: word.word, position: --word.symbols, chain, stage });
    }
    for (let word = unsummed[0]; word !== undefined && stage >= FIRST_SUM_STAGE; word = unsummed[0]) {
      const isReady = word < tableWords || stage >= FIRST_BITMATRIX_STAGE + loads.bitmatrix.length;
      if (!isReady || !take(stage, loads.sum)) break;
      sums[unsummed.shift() as number] = stage;
      if (word < tableWords) open.push({ word, symbols: 32 / profile.coding.symbolBits });
    }
  }
  if (unsummed.length > 0 || open.some(({ symbols }) => symbols > 0)) return undefined;

  // These go wherever there is room: egress at any stage, and an ACK's three steps in their order.
  const firstFree = (name: FixedTable, from: number): number | undefined => {
    places[name] = range(count).find((stage) => stage >= from && take(stage, loads.fixed[name]));
    return places[name];
  };
  let after: number | undefined = EARLY.frontier_check;
  for (const name of ["usage", "freedom", "lowering"] as const)
    after = after === undefined ? undefined : firstFree(name, after + 1);
  if (after === undefined || firstFree("destinations", 0) === undefined || firstFree("mirror_copies", 0) === undefined)
    return undefined;
  return { loads, stages, at: places as Layout["at"], lookups, sums };
}

export const minStages = ({ bitmatrix }: Loads): number =>
  Math.max(MIN_STAGES, FIRST_BITMATRIX_STAGE + bitmatrix.length + 1);

/** A layout in exactly so many stages. Fewer chains leave the sums more room, and more get through the symbols sooner. */
export function layOutIn(profile: Profile, split: Split, loads: Loads, count: number): Layout | undefined {
  if (count < minStages(loads)) return undefined;
  const most = split.tableBytes === 0 ? 1 : profile.coding.symbolBits === 8 ? 7 : 2;
  for (let chains = 1; chains <= most; chains++) {
    const layout = tryLayout(profile, split, loads, count, chains);
    if (layout) return layout;
  }
  return undefined;
}

/** The layout in the fewest stages, up to a limit. */
export function layOut(
  profile: Profile,
  chip: Chip,
  split: Split,
  limit: number = profile.budget.stages,
): Layout | undefined {
  const loads = loadsOf(profile, chip, split);
  for (let count = minStages(loads); count <= limit; count++) {
    const layout = layOutIn(profile, split, loads, count);
    if (layout) return layout;
  }
  return undefined;
}
