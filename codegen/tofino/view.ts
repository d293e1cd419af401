/** Computes the values that the TNA templates of a repair program refer to, beyond those that all templates share. */
import { range } from "../../util/arrays.js";
import type { SizingPlan } from "../sizing/plan.js";
import { maskName, masksOf, type Operation, PAYLOAD_WORD } from "./bitmatrix-program.js";
import { type Chip, WORD_BYTES } from "./chips.js";
import { FIRST_BITMATRIX_STAGE, type Layout, layOut } from "./layout.js";
import { bitmatrixSteps, lookupFormat } from "./multipliers.js";
import { SHIM_BYTES, wordsPerAlu } from "./passes.js";

/** On both chips, one PHV group holds two variables for each of this many lookup chains, plus the coefficient. */
const CHAINS_PER_GROUP = 4;

const wordName = (word: number): string => `word_${word}`;

/** Describes the payload of one pass. With two words per ALU it fills two `chunk_h` headers, and otherwise one. */
function passesView({ profile, bytesPerPass }: SizingPlan, chip: Chip, layout: Layout): object {
  return {
    pairs: wordsPerAlu(profile, bytesPerPass) === 2,
    chunkBytes: bytesPerPass,
    chunkHeaderBits: 8 * WORD_BYTES * layout.sums.length,
    lanes: layout.sums.map((_, word) => ({ name: wordName(word), bits: 32 })),
    unusedShimBits: profile.packet.recirculations > 0 ? 8 * (chip.resubmitBytes - SHIM_BYTES) : 0,
    bitsAfterResubmittedShim: 8 * (chip.portMetadataBytes - chip.resubmitBytes),
  };
}

/** Gives each log and exp table its symbol, variables and stage. */
function lookupsView({ profile, tableBytes }: SizingPlan, layout: Layout): object {
  const { symbolBits } = profile.coding;
  const { shift, logOfZero, ...format } = lookupFormat(symbolBits);
  const lookups = layout.lookups
    .map(({ word, position, chain, stage }) => ({
      index: (word * 32) / symbolBits + position,
      field: `${wordName(word)}[${31 - position * symbolBits}:${32 - (position + 1) * symbolBits}]`,
      // A chain alternates between two variables. With only one, a stage's log table would have to follow the exp table
      // of that stage, and would then also depend on the word which that exp table writes.
      power: `power_${2 * chain + (stage % 2)}`,
      coefficient: `logarithm_${Math.floor(chain / CHAINS_PER_GROUP)}`,
      logStage: stage - 1,
      expStage: stage,
    }))
    .sort((a, b) => a.index - b.index);
  const inStage = (kind: "log" | "exp", stage: number): string[] =>
    lookups.filter((lookup) => lookup[`${kind}Stage`] === stage).map(({ index }) => `${kind}_${index}`);
  const distinct = (names: readonly string[]): string[] =>
    [...new Set(names)].sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  return {
    ...format,
    lookups,
    logOfZero: `0x${logOfZero.toString(16)}`,
    powerBits: 2 * symbolBits,
    powerSlice: `[${2 * symbolBits - 1}:${shift}]`,
    powers: distinct(lookups.map(({ power }) => power)),
    logarithms: distinct(lookups.map(({ coefficient }) => coefficient)),
    lookupOrder: layout.stages.flatMap((_, stage) => [...inStage("log", stage), ...inStage("exp", stage)]),
    halvedWords: symbolBits === 16 ? range(tableBytes / WORD_BYTES).map(wordName) : [],
  };
}

/** Spells out each bitmatrix step as P4 assignments, for every word that is multiplied by bitmatrix. */
function bitmatrixView({ profile, tableBytes, bitmatrixBytes }: SizingPlan, chip: Chip): object {
  const { symbolBits } = profile.coding;
  const words = range(bitmatrixBytes / WORD_BYTES).map((word) => tableBytes / WORD_BYTES + word);
  const name = (word: number, scratch: number): string =>
    scratch === PAYLOAD_WORD ? `chunk.${wordName(word)}` : `scratch_${word}_${scratch}`;
  const operand = (word: number, operation: Operation): { operator: string; right: string | number } => {
    if ("xor" in operation) return { operator: "^", right: name(word, operation.xor) };
    if ("mask" in operation) return { operator: "&", right: maskName(operation.mask) };
    return { operator: operation.shift > 0 ? "<<" : ">>", right: Math.abs(operation.shift) };
  };
  return {
    bitmatrixScratch: words.flatMap((word) =>
      range(chip.phv.bitmatrix[symbolBits].scratch).map((scratch) => name(word, scratch)),
    ),
    bitmatrixSteps: bitmatrixSteps(chip, symbolBits).map((step, index) => ({
      index,
      stage: FIRST_BITMATRIX_STAGE + index,
      masks: masksOf(step).map(maskName),
      operations: words.flatMap((word) =>
        step.map((operation) => ({
          target: name(word, operation.target),
          left: name(word, operation.left),
          ...operand(word, operation),
        })),
      ),
    })),
  };
}

/** Returns the Handlebars context that is added to the shared one. `at` maps each table to its stage. */
export function tofinoView(plan: SizingPlan, chip: Chip): object {
  const layout = layOut(plan.profile, chip, plan) as Layout;
  const { maxSenders } = plan.profile.coding;
  return {
    chip,
    at: layout.stageOf,
    lastStage: layout.stages.length - 1,
    verdictSize: maxSenders + 3,
    ...passesView(plan, chip, layout),
    ...lookupsView(plan, layout),
    ...bitmatrixView(plan, chip),
    senderBits: range(maxSenders).map((sender) => ({ sender, bit: `0x${(2 ** sender).toString(16)}` })),
    sums: layout.sums.map((stage, index) => ({ index, stage, name: wordName(index) })),
  };
}
