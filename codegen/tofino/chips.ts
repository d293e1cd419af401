/** What a Tofino has, as p4c's back end for it knows it. */
import type { SymbolBits } from "../../coding/galois.js";

export type ChipName = "tofino" | "tofino2";

/** What the compiler finds PHV containers for, in words. These were found by compiling, and are not the chip's own figures. */
export interface PhvLimits {
  /** In the whole payload, over all passes, and the same beside a bitmatrix. */
  readonly packet: readonly [plain: number, withBitmatrix: number];
  readonly pass: number;
  /** By symbol width: the scratch words that one word of bitmatrix has, and the most such words alone and beside tables. */
  readonly bitmatrix: Readonly<Record<SymbolBits, { scratch: number; alone: number; besideTables: number }>>;
}

export interface Chip {
  readonly name: ChipName;
  readonly title: string;
  readonly architecture: "tna" | "t2na";
  /** The value of `__TARGET_TOFINO__`. */
  readonly generation: number;
  readonly stages: number;
  /** Within each pipe. */
  readonly recirculationPort: number;
  /** The first and last port within a pipe that can lead to a host. */
  readonly frontPorts: readonly [number, number];
  readonly phv: PhvLimits;
}

export const CHIPS: Readonly<Record<ChipName, Chip>> = {
  tofino: {
    name: "tofino",
    title: "Tofino",
    architecture: "tna",
    generation: 1,
    stages: 12,
    recirculationPort: 68,
    frontPorts: [0, 67],
    phv: {
      packet: [64, 48],
      pass: 32,
      bitmatrix: { 8: { scratch: 7, alone: 6, besideTables: 4 }, 16: { scratch: 15, alone: 2, besideTables: 1 } },
    },
  },
  tofino2: {
    name: "tofino2",
    title: "Tofino 2",
    architecture: "t2na",
    generation: 2,
    stages: 20,
    recirculationPort: 6,
    frontPorts: [8, 71],
    phv: {
      packet: [96, 64],
      pass: 64,
      bitmatrix: { 8: { scratch: 5, alone: 6, besideTables: 2 }, 16: { scratch: 11, alone: 2, besideTables: 1 } },
    },
  },
};

export const chipOf = (target: string): Chip | undefined =>
  Object.hasOwn(CHIPS, target) ? CHIPS[target as ChipName] : undefined;

export const PIPES = 4;
/** A device port is its pipe's number, then seven bits for the port within it. */
export const PORTS_PER_PIPE = 128;
export const BLOCK_BYTES: number = 16 * 1024;
/** A stateful ALU adds one of these. */
export const WORD_BYTES = 4;
/** A stateful ALU holds a cell's bitmap of senders in one word. */
export const MAX_TOFINO_SENDERS = 32;
