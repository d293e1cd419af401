/** The formats of a Tofino's multiplication tables, on which the templates and the control plane must agree. */
import type { SymbolBits } from "../../coding/galois.js";
import { bitmatrixProgram, masksOf, type Step } from "./bitmatrix-program.js";
import type { Chip } from "./chips.js";

/** The table of one bitmatrix step. It has an entry per sender, whose action parameters are masks. */
export interface BitmatrixTable {
  readonly table: string;
  readonly action: string;
  /** For each of the action's masks, the distance of its diagonal from the main one. */
  readonly diagonals: readonly number[];
}

const stepsCache = new Map<string, readonly Step[]>();

/** Returns the operations that multiply one word by bitmatrix on this chip, as one step per stage. */
export function bitmatrixSteps(chip: Chip, symbolBits: SymbolBits): readonly Step[] {
  const key = `${chip.name} ${symbolBits}`;
  const steps = stepsCache.get(key) ?? bitmatrixProgram(symbolBits, chip.phv.bitmatrix[symbolBits].scratch);
  stepsCache.set(key, steps);
  return steps;
}

/** Lists the bitmatrix tables that the control plane writes, which are those of the steps that need masks. */
export function bitmatrixTables(chip: Chip, symbolBits: SymbolBits): BitmatrixTable[] {
  return bitmatrixSteps(chip, symbolBits)
    .map((step, index) => ({ table: `bitmatrix_${index}`, action: `multiply_${index}`, diagonals: masksOf(step) }))
    .filter(({ diagonals }) => diagonals.length > 0);
}

/** How logarithms are encoded in the `log_N` and `exp_N` tables, and how large those are. */
export interface LookupFormat {
  /** A logarithm is stored shifted left by this many bits, in a field twice as wide as a symbol. */
  readonly shift: number;
  /** Stands for the logarithm of zero. It is all ones, so any saturating sum with it is all ones too. */
  readonly logOfZero: number;
  readonly logSize: number;
  readonly expSize: number;
  /** A stage has room for more small tables if half of them are in TCAM. */
  readonly expMatch: "ternary" | "exact";
}

/** Returns the format of the log and exp tables for a symbol width. */
export function lookupFormat(symbolBits: SymbolBits): LookupFormat {
  return {
    shift: symbolBits - 1,
    logOfZero: 2 ** (2 * symbolBits) - 1,
    logSize: 2 ** symbolBits,
    expSize: 2 ** (symbolBits + 1),
    expMatch: symbolBits === 8 ? "ternary" : "exact",
  };
}
