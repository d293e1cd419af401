/** Sizes a repair program for a Tofino. */
import { DATA_OVERHEAD_BYTES, ETHERNET_BYTES, FRAMING_BYTES } from "../../protocol/wire.js";
import { range, sum } from "../../util/arrays.js";
import { formatRate } from "../../util/units.js";
import type { Profile } from "../profile/schema.js";
import { commonShortfalls, type Shortfall } from "../sizing/constraints.js";
import { bytesOf, type Split, type SramUse, withTotal } from "../sizing/costs.js";
import { loadOf, type Recirculations } from "../sizing/load.js";
import type { Stage } from "../sizing/placement.js";
import { allowedBytes, type Candidate, distanceFromFitting } from "../sizing/split.js";
import type { TargetModel } from "../sizing/target-model.js";
import { BLOCK_BYTES, type Chip, MAX_TOFINO_SENDERS, WORD_BYTES } from "./chips.js";
import { FIRST_BITMATRIX_STAGE, fixedStages, type Layout, layOut, layOutIn, minStages, stageBudget } from "./layout.js";
import { bitmatrixSteps } from "./multipliers.js";
import { alusForSums, maxWordsPerAlu, tofinoRecirculations, wordsPerAlu } from "./passes.js";
import { type FixedTable, type Footprint, footprintsOf, MAX_REGISTER_BLOCKS, STAGE_CAPACITY } from "./resources.js";

/** The tables whose SRAM is reported as progress trackers. */
const TRACKERS: readonly FixedTable[] = ["frontier_check", "epoch_check", "lap_check", "arrival_check"];
/** To report how many stages are lacking, a layout is searched for beyond the budget, up to this many stages. */
const MAX_STAGES_SEARCHED = 64;
/** The capacity of one recirculation port, in bytes per second. */
const RECIRCULATION_RATE = 100e9 / 8;

/** What a recirculated packet takes of that capacity besides its payload and its shim. */
const RECIRCULATION_OVERHEAD = FRAMING_BYTES + ETHERNET_BYTES + DATA_OVERHEAD_BYTES;

const blockBytes = (footprints: readonly Footprint[]): number =>
  BLOCK_BYTES * sum(footprints.map(({ sramBlocks }) => sramBlocks));

/** Of candidates that are equally close, this returns the first. */
const closestToFitting = (misses: readonly Candidate[]): Candidate | undefined =>
  [...misses].sort((a, b) => distanceFromFitting(a) - distanceFromFitting(b))[0];

/** Returns the caveat that ends every Tofino report. */
export const predictionNote = ({ title }: Chip): string =>
  `These figures predict what p4c will allocate on ${title}; netec generate --compile checks them. Nothing has run on the chip itself.`;

/**
 * On a Tofino, a split fits if its tables have a layout and its payload is within the known limits on PHV containers.
 */
export class TofinoModel implements TargetModel {
  readonly #profile: Profile;
  readonly #chip: Chip;

  constructor(profile: Profile, chip: Chip) {
    this.#profile = profile;
    this.#chip = chip;
  }

  notes(split: Split): string[] {
    const { packet, workload } = this.#profile;
    const payloadBytes = bytesOf(split) * (packet.recirculations + 1);
    const overheadBytes = RECIRCULATION_OVERHEAD + this.#chip.resubmitBytes;
    const { recirculated } = loadOf(this.#profile, payloadBytes, this.recirculations(split), overheadBytes);
    const tasksPerPipe = Math.floor((workload.tasks * RECIRCULATION_RATE) / recirculated);
    const cure =
      tasksPerPipe > 0
        ? `One port carries ${tasksPerPipe} of the tasks, so spread the receivers over several pipes.`
        : "Even one task exceeds it, so lower workload.rate or packet.recirculations.";
    const overload = `At full load, recirculated traffic exceeds the ${formatRate(RECIRCULATION_RATE)} of one recirculation port. ${cure}`;
    return [...(recirculated > RECIRCULATION_RATE ? [overload] : []), predictionNote(this.#chip)];
  }

  recirculations(split: Split): Recirculations {
    return tofinoRecirculations(this.#profile, split);
  }

  chooseSplit(): Candidate {
    const misses: Candidate[] = [];
    for (let words = this.#chip.phv.pass; words > 0; words--) {
      if (words % wordsPerAlu(this.#profile, words * WORD_BYTES) !== 0) continue;
      const candidate = this.#bestSplitOfSize(words * WORD_BYTES, false);
      if (candidate?.shortfalls.length === 0) return candidate;
      if (candidate) misses.push(candidate);
    }
    // If the profile fixes sizes that are too large, or are not whole words, the loop has found no candidate at all.
    const smallestAllowed: Split = {
      tableBytes: allowedBytes(this.#profile, "table", WORD_BYTES).min,
      bitmatrixBytes: allowedBytes(this.#profile, "bitmatrix", WORD_BYTES).min,
      xorBytes: 0,
    };
    const split = closestToFitting(misses.reverse())?.split ?? smallestAllowed;
    return { split, shortfalls: this.shortfalls(split) };
  }

  nextLarger(split: Split): Candidate | undefined {
    const bytes = bytesOf(split);
    return this.#bestSplitOfSize(bytes + WORD_BYTES * wordsPerAlu(this.#profile, bytes + WORD_BYTES), true);
  }

  /** Counting the missing stages is slow. Without `countMissingStages`, any lack of stages is reported as one stage. */
  shortfalls(split: Split, countMissingStages: boolean = true): Shortfall[] {
    const profile = this.#profile;
    const { budget, coding } = profile;
    const { phv } = this.#chip;
    const { found, need } = commonShortfalls(profile, split);
    const bytes = bytesOf(split);
    const bitmatrix = phv.bitmatrix[coding.symbolBits];
    for (const part of [split.tableBytes, split.bitmatrixBytes])
      need("words", WORD_BYTES * Math.ceil(part / WORD_BYTES), part);
    need("senders", coding.maxSenders, MAX_TOFINO_SENDERS, "senders");
    need("alus", bytes, WORD_BYTES * maxWordsPerAlu(profile) * alusForSums(profile));
    need("phv", split.bitmatrixBytes, WORD_BYTES * (split.tableBytes > 0 ? bitmatrix.besideTables : bitmatrix.alone));
    need("phv", bytes, WORD_BYTES * phv.pass);
    if (profile.packet.recirculations > 0) need("headerLength", bytes, this.#chip.maxChunkBytes);

    const footprints = footprintsOf(profile, this.#chip, split);
    need("stages", minStages(footprints), budget.stages, "stages");
    const { stages } = fixedStages(footprints, Math.max(budget.stages, minStages(footprints)));
    // Each of these must fit in a single stage.
    const indivisible = [...stages, footprints.sum, ...(split.tableBytes > 0 ? [footprints.log] : [])];
    const maxBytes = (key: keyof Footprint, among: readonly Footprint[]): number =>
      BLOCK_BYTES * Math.max(...among.map((footprint) => footprint[key]));
    need("mapRams", maxBytes("mapRams", stages), BLOCK_BYTES * STAGE_CAPACITY.mapRams);
    if (!found.some(({ constraint }) => constraint === "mapRams"))
      need("mapRams", maxBytes("mapRams", [footprints.fixed.epoch_check]), BLOCK_BYTES * (MAX_REGISTER_BLOCKS + 1));
    need("stageSram", maxBytes("sramBlocks", indivisible), BLOCK_BYTES * Math.max(0, stageBudget(profile).sramBlocks));
    if (found.length > 0) return found;

    const hasLayout = range(budget.stages).some((fewer) => layOutIn(profile, split, footprints, budget.stages - fewer));
    if (hasLayout) return found;
    const needed = countMissingStages
      ? layOut(profile, this.#chip, split, MAX_STAGES_SEARCHED)?.stages.length
      : undefined;
    need("stages", needed ?? budget.stages + 1, budget.stages, "stages");
    return found;
  }

  stages(split: Split, shortfalls: readonly Shortfall[]): Stage[] {
    const isLaidOut = shortfalls.every(({ constraint }) => constraint === "stages");
    const layout = isLaidOut ? layOut(this.#profile, this.#chip, split, MAX_STAGES_SEARCHED) : undefined;
    return layout?.stages.map((_, stage) => this.#describeStage(layout, split, stage)) ?? [];
  }

  sram(split: Split): SramUse {
    const { fixed, bitmatrix, log, exp, sum: sums, sumCount } = footprintsOf(this.#profile, this.#chip, split);
    const trackers = blockBytes(TRACKERS.map((name) => fixed[name]));
    const matchTables = blockBytes([...Object.values(fixed), ...bitmatrix]) - trackers;
    const logExpTables = ((8 * split.tableBytes) / this.#profile.coding.symbolBits) * blockBytes([log, exp]);
    const slotArrays = sumCount * blockBytes([sums]);
    return withTotal({ matchTables, trackers, logExpTables, slotArrays });
  }

  limits(): ReturnType<TargetModel["limits"]> {
    const { coding, budget } = this.#profile;
    const maxBytesBy = (multiply: "table" | "bitmatrix"): number => {
      const profile: Profile = {
        ...this.#profile,
        coding: { ...coding, multiply, tableBytes: "auto", bitmatrixBytes: "auto" },
      };
      const { split, shortfalls } = new TofinoModel(profile, this.#chip).chooseSplit();
      return shortfalls.length === 0 ? bytesOf(split) : 0;
    };
    return {
      tableBytes: maxBytesBy("table"),
      bitmatrixBytes: maxBytesBy("bitmatrix"),
      parsableBytes: budget.parsableBytes - 1,
    };
  }

  /** Lists the allowed splits of a pass of this size, starting with the one that has the fewest bytes by bitmatrix. */
  #splitsOfSize(bytes: number): Split[] {
    const { multiply, symbolBits } = this.#profile.coding;
    if (multiply === "sender") return [{ tableBytes: 0, bitmatrixBytes: 0, xorBytes: bytes }];
    const table = allowedBytes(this.#profile, "table", WORD_BYTES);
    const bitmatrix = allowedBytes(this.#profile, "bitmatrix", WORD_BYTES);
    const allowed = range(bytes / WORD_BYTES + 1)
      .map((words) => ({ tableBytes: bytes - WORD_BYTES * words, bitmatrixBytes: WORD_BYTES * words, xorBytes: 0 }))
      .filter(({ tableBytes }) => tableBytes >= table.min && tableBytes <= table.max)
      .filter(({ bitmatrixBytes }) => bitmatrixBytes >= bitmatrix.min && bitmatrixBytes <= bitmatrix.max);
    // Splits beyond the PHV limit cannot fit. The first is kept anyway, so that its shortfall can be reported.
    const phvLimit = WORD_BYTES * this.#chip.phv.bitmatrix[symbolBits].alone;
    return allowed.filter(({ bitmatrixBytes }, index) => index === 0 || bitmatrixBytes <= phvLimit);
  }

  /**
   * Returns the split of this size that fits with the fewest bytes by bitmatrix, since PHV containers are scarcer than
   * SRAM. If none fits, it returns the one that comes closest.
   */
  #bestSplitOfSize(bytes: number, countMissingStages: boolean): Candidate | undefined {
    const misses: Candidate[] = [];
    for (const split of this.#splitsOfSize(bytes)) {
      const candidate = { split, shortfalls: this.shortfalls(split, countMissingStages) };
      if (candidate.shortfalls.length === 0) return candidate;
      misses.push(candidate);
    }
    return closestToFitting(misses);
  }

  #describeStage({ footprints, stages, stageOf, lookups, sums }: Layout, split: Split, stage: number): Stage {
    const { hashedLookups: _, directLookups: __, ...chip } = stages[stage] as Footprint;
    const count = (tableStages: readonly number[]): number => tableStages.filter((other) => other === stage).length;
    const logTables = count(lookups.map((lookup) => lookup.stage - 1));
    const expTables = count(lookups.map((lookup) => lookup.stage));
    const trackerBytes = blockBytes(
      TRACKERS.filter((name) => stageOf[name] === stage).map((name) => footprints.fixed[name]),
    );
    const slotBytes = count(sums) * blockBytes([footprints.sum]);
    const sramBytes = BLOCK_BYTES * chip.sramBlocks;
    const lookupBytes = logTables * blockBytes([footprints.log]) + expTables * blockBytes([footprints.exp]);
    const step = bitmatrixSteps(this.#chip, this.#profile.coding.symbolBits)[stage - FIRST_BITMATRIX_STAGE];
    return {
      matchTableBytes: sramBytes - trackerBytes - slotBytes - lookupBytes,
      trackerBytes,
      logTables,
      expTables,
      bitmatrixActions: ((step?.length ?? 0) * split.bitmatrixBytes) / WORD_BYTES,
      slotBytes,
      sramBytes,
      chip,
    };
  }
}
