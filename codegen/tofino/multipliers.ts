/** The tables by which a Tofino multiplies, as the templates and the control plane both know them. */
import type { SymbolBits } from "../../coding/galois.js";
import { bitmatrixProgram, masksOf, type Step } from "./bitmatrix-program.js";
import type { Chip } from "./chips.js";

export interface BitmatrixTable {
  readonly table: string;
  readonly action: string;
  /** The distance by which each of the action's masks is shifted. */
  readonly diagonals: readonly number[];
}

const programs = new Map<string, readonly Step[]>();

export function bitmatrixSteps(chip: Chip, symbolBits: SymbolBits): readonly Step[] {
  const key = `${chip.name} ${symbolBits}`;
  const steps = programs.get(key) ?? bitmatrixProgram(symbolBits, chip.phv.bitmatrix[symbolBits].scratch);
  programs.set(key, steps);
  return steps;
}

/** Only the steps that take masks have entries. */
export function bitmatrixTables(chip: Chip, symbolBits: SymbolBits): BitmatrixTable[] {
  return bitmatrixSteps(chip, symbolBits)
    .map((step, index) => ({ table: `bitmatrix_${index}`, action: `multiply_${index}`, diagonals: masksOf(step) }))
    .filter(({ diagonals }) => diagonals.length > 0);
}

export interface LookupFormat {
  /** A logarithm is held shifted to the left by this, in twice the symbol's bits. */
  readonly shift: number;
  readonly logOfZero: number;
  readonly logSize: number;
  readonly expSize: number;
  /** A stage has room for more small tables if half of them are in TCAM. */
  readonly expMatch: "ternary" | "exact";
}

export function lookupFormat(symbolBits: SymbolBits): LookupFormat {
  return {
    shift: symbolBits - 1,
    logOfZero: 2 ** (2 * symbolBits) - 1,
    logSize: 2 ** symbolBits,
    expSize: 2 ** (symbolBits + 1),
    expMatch: symbolBits === 8 ? "ternary" : "exact",
  };
}
