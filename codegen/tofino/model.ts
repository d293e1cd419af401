/** Sizing for a real Tofino: a split fits if it has a layout, and the compiler can be expected to find it containers. */
import { range, sum } from "../../util/arrays.js";
import { formatRate } from "../../util/units.js";
import type { Profile } from "../profile/schema.js";
import { commonShortfalls, type Shortfall } from "../sizing/constraints.js";
import { bytesOf, type Split, type SramUse, withTotal } from "../sizing/costs.js";
import type { Model } from "../sizing/models.js";
import type { Stage } from "../sizing/placement.js";
import { type Attempt, allowance, distanceFromFitting } from "../sizing/split.js";
import { BLOCK_BYTES, type Chip, MAX_TOFINO_SENDERS, WORD_BYTES } from "./chips.js";
import {
  FIRST_BITMATRIX_STAGE,
  FIRST_SUM_STAGE,
  fixedStages,
  type Layout,
  layOut,
  layOutIn,
  minStages,
  stageBudget,
} from "./layout.js";
import { bitmatrixSteps } from "./multipliers.js";
import { type FixedTable, type Load, loadsOf, REGISTER_BLOCKS, STAGE } from "./resources.js";

const TRACKERS: readonly FixedTable[] = ["frontier_check", "epoch_check", "lap_check", "arrival_check"];
/** How far past the budget a layout is looked for, to say how many stages are lacking. */
const FURTHEST_STAGE = 64;
const RECIRCULATION_RATE = 100e9 / 8;

const blockBytes = (loads: readonly Load[]): number => BLOCK_BYTES * sum(loads.map(({ sramBlocks }) => sramBlocks));

export const confirmationNote = ({ title }: Chip): string =>
  `This predicts p4c's back end for ${title}, and generate --compile confirms it. Nothing has run on the chip itself.`;

export class TofinoModel implements Model {
  readonly #profile: Profile;
  readonly #chip: Chip;

  constructor(profile: Profile, chip: Chip) {
    this.#profile = profile;
    this.#chip = chip;
  }

  notes(recirculated: number): string[] {
    const crowded = `At full load, more goes round than a recirculation port of ${formatRate(RECIRCULATION_RATE)} carries: spread the receivers over the pipes.`;
    return [...(recirculated > RECIRCULATION_RATE ? [crowded] : []), confirmationNote(this.#chip)];
  }

  choose(): Attempt {
    const misses: Attempt[] = [];
    for (let words = this.#chip.phv.pass; words > 0; words--) {
      const attempt = this.#attempt(words * WORD_BYTES, false);
      if (attempt?.shortfalls.length === 0) return attempt;
      if (attempt) misses.push(attempt);
    }
    // Pins that are no whole words, or too large, match none of those sizes.
    const least = (method: "table" | "bitmatrix"): number => allowance(this.#profile, method, WORD_BYTES)[0];
    const { split } = misses.reverse().sort((a, b) => distanceFromFitting(a) - distanceFromFitting(b))[0] ?? {
      split: { tableBytes: least("table"), bitmatrixBytes: least("bitmatrix"), xorBytes: 0 },
    };
    return { split, shortfalls: this.shortfalls(split) };
  }

  beyond(split: Split): Attempt | undefined {
    return this.#attempt(bytesOf(split) + WORD_BYTES, true);
  }

  /** Unless `isExact`, a lack of stages is only noted, and not measured. */
  shortfalls(split: Split, isExact: boolean = true): Shortfall[] {
    const profile = this.#profile;
    const { budget, coding, packet } = profile;
    const { phv } = this.#chip;
    const { found, need } = commonShortfalls(profile, split);
    const bytes = bytesOf(split);
    const bitmatrix = phv.bitmatrix[coding.symbolBits];
    for (const part of [split.tableBytes, split.bitmatrixBytes])
      need("words", WORD_BYTES * Math.ceil(part / WORD_BYTES), part);
    need("senders", coding.maxSenders, MAX_TOFINO_SENDERS, "senders");
    need("alus", bytes, WORD_BYTES * STAGE.statefulAlus * Math.max(0, budget.stages - FIRST_SUM_STAGE));
    need("phv", split.bitmatrixBytes, WORD_BYTES * (split.tableBytes > 0 ? bitmatrix.besideTables : bitmatrix.alone));
    need(
      "phv",
      bytes,
      WORD_BYTES *
        Math.min(phv.pass, Math.floor(phv.packet[split.bitmatrixBytes > 0 ? 1 : 0] / (packet.recirculations + 1))),
    );

    const loads = loadsOf(profile, this.#chip, split);
    need("stages", minStages(loads), budget.stages, "stages");
    const { stages } = fixedStages(loads, Math.max(budget.stages, minStages(loads)));
    const single = [...stages, loads.sum, ...(split.tableBytes > 0 ? [loads.log] : [])];
    const most = (key: keyof Load, among: readonly Load[]): number =>
      BLOCK_BYTES * Math.max(...among.map((load) => load[key]));
    need("mapRams", most("mapRams", stages), BLOCK_BYTES * STAGE.mapRams);
    if (!found.some(({ constraint }) => constraint === "mapRams"))
      need("mapRams", most("mapRams", [loads.fixed.epoch_check]), BLOCK_BYTES * (REGISTER_BLOCKS + 1));
    need("stageSram", most("sramBlocks", single), BLOCK_BYTES * Math.max(0, stageBudget(profile).sramBlocks));
    if (
      found.length > 0 ||
      range(budget.stages).some((fewer) => layOutIn(profile, split, loads, budget.stages - fewer))
    )
      return found;
    const needed = isExact ? layOut(profile, this.#chip, split, FURTHEST_STAGE)?.stages.length : undefined;
    need("stages", needed ?? budget.stages + 1, budget.stages, "stages");
    return found;
  }

  stages(split: Split, shortfalls: readonly Shortfall[]): Stage[] {
    const isLaidOut = shortfalls.every(({ constraint }) => constraint === "stages");
    const layout = isLaidOut ? layOut(this.#profile, this.#chip, split, FURTHEST_STAGE) : undefined;
    return layout?.stages.map((_, stage) => this.#describe(layout, split, stage)) ?? [];
  }

  sram(split: Split): SramUse {
    const { fixed, bitmatrix, log, exp, sum: sums } = loadsOf(this.#profile, this.#chip, split);
    const trackers = blockBytes(TRACKERS.map((name) => fixed[name]));
    const matchTables = blockBytes([...Object.values(fixed), ...bitmatrix]) - trackers;
    const logExpTables = ((8 * split.tableBytes) / this.#profile.coding.symbolBits) * blockBytes([log, exp]);
    const slotArrays = Math.ceil(bytesOf(split) / WORD_BYTES) * blockBytes([sums]);
    return withTotal({ matchTables, trackers, logExpTables, slotArrays });
  }

  limits(): ReturnType<Model["limits"]> {
    const { coding, budget } = this.#profile;
    const alone = (multiply: "table" | "bitmatrix"): number => {
      const profile: Profile = {
        ...this.#profile,
        coding: { ...coding, multiply, tableBytes: "auto", bitmatrixBytes: "auto" },
      };
      const { split, shortfalls } = new TofinoModel(profile, this.#chip).choose();
      return shortfalls.length === 0 ? bytesOf(split) : 0;
    };
    return { tableBytes: alone("table"), bitmatrixBytes: alone("bitmatrix"), parsableBytes: budget.parsableBytes - 1 };
  }

  /** The split of this size with the least bitmatrix that fits, since containers are scarcer than SRAM, or else the nearest miss. */
  #attempt(bytes: number, isExact: boolean): Attempt | undefined {
    const [leastTable, mostTable] = allowance(this.#profile, "table", WORD_BYTES);
    const [leastBitmatrix, mostBitmatrix] = allowance(this.#profile, "bitmatrix", WORD_BYTES);
    const roomy = WORD_BYTES * this.#chip.phv.bitmatrix[this.#profile.coding.symbolBits].alone;
    const splits: Split[] =
      this.#profile.coding.multiply === "sender"
        ? [{ tableBytes: 0, bitmatrixBytes: 0, xorBytes: bytes }]
        : range(bytes / WORD_BYTES + 1)
            .map((words) => ({
              tableBytes: WORD_BYTES * words,
              bitmatrixBytes: bytes - WORD_BYTES * words,
              xorBytes: 0,
            }))
            .filter(({ tableBytes }) => tableBytes >= leastTable && tableBytes <= mostTable)
            .filter(({ bitmatrixBytes }) => bitmatrixBytes >= leastBitmatrix && bitmatrixBytes <= mostBitmatrix)
            .filter(({ bitmatrixBytes }, index, all) => bitmatrixBytes <= roomy || index === all.length - 1);
    const misses: Attempt[] = [];
    for (const split of splits.reverse()) {
      const attempt = { split, shortfalls: this.shortfalls(split, isExact) };
      if (attempt.shortfalls.length === 0) return attempt;
      misses.push(attempt);
    }
    return misses.sort((a, b) => distanceFromFitting(a) - distanceFromFitting(b))[0];
  }

  #describe({ loads, stages, at, lookups, sums }: Layout, split: Split, stage: number): Stage {
    const { hashedLookups: _, directLookups: __, ...chip } = stages[stage] as Load;
    const count = (places: readonly number[]): number => places.filter((place) => place === stage).length;
    const logTables = count(lookups.map((lookup) => lookup.stage - 1));
    const expTables = count(lookups.map((lookup) => lookup.stage));
    const trackerBytes = blockBytes(TRACKERS.filter((name) => at[name] === stage).map((name) => loads.fixed[name]));
    const slotBytes = count(sums) * blockBytes([loads.sum]);
    const sramBytes = BLOCK_BYTES * chip.sramBlocks;
    const lookupBytes = logTables * blockBytes([loads.log]) + expTables * blockBytes([loads.exp]);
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
