/** The properties of each Tofino generation, according to p4c's Tofino back end. */
import type { SymbolBits } from "../../coding/galois.js";

export type ChipName = "tofino" | "tofino2";

/**
 * How much payload the compiler can reliably allocate PHV containers for, in 32-bit words.
 * These limits were found by compiling programs, and are not the chip's own figures.
 */
export interface PhvLimits {
  /** The max words per pass. */
  readonly pass: number;
  /** The limits on bitmatrix multiplication, for each symbol width. */
  readonly bitmatrix: Readonly<Record<SymbolBits, BitmatrixLimits>>;
}

interface BitmatrixLimits {
  /** The scratch words given to each payload word. */
  readonly scratch: number;
  /** The max payload words per pass, in a program with no log/exp tables. */
  readonly alone: number;
  /** The max payload words per pass, in a program that also has log/exp tables. */
  readonly besideTables: number;
}

/** One generation of Tofino. */
export interface Chip {
  readonly name: ChipName;
  readonly title: string;
  readonly architecture: "tna" | "t2na";
  /** The value of `__TARGET_TOFINO__`. */
  readonly generation: number;
  readonly stages: number;
  /** The recirculation port's number within each pipe. */
  readonly recirculationPort: number;
  /** The first and last port within a pipe that a host can be connected to. */
  readonly frontPorts: readonly [number, number];
  /** The bytes before each frame that hold the port's metadata, or the data of a resubmitted packet. */
  readonly portMetadataBytes: number;
  /** The data that a resubmitted packet carries. The compiler pads a shorter header to this size wherever it is used. */
  readonly resubmitBytes: number;
  /**
   * The max bytes per pass, in a program with several passes. A pass can remove at most 511 B from a packet, and the
   * chip reports no error if the parser reads more. A later pass must remove 62 B of headers and two chunks. If it was
   * recirculated, it must remove the shim too. That binds only on Tofino 2, since a Tofino adds so large a chunk in
   * pairs of words, and recirculates only half of it.
   */
  readonly maxChunkBytes: number;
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
    frontPorts: [0, 63],
    portMetadataBytes: 8,
    resubmitBytes: 8,
    maxChunkBytes: 224,
    phv: {
      pass: 64,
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
    portMetadataBytes: 24,
    resubmitBytes: 16,
    maxChunkBytes: 216,
    phv: {
      pass: 64,
      bitmatrix: { 8: { scratch: 5, alone: 6, besideTables: 6 }, 16: { scratch: 11, alone: 2, besideTables: 1 } },
    },
  },
};

/** Returns the chip that a profile's target names, or undefined for BMv2. */
export const chipOf = (target: string): Chip | undefined =>
  Object.hasOwn(CHIPS, target) ? CHIPS[target as ChipName] : undefined;

export const PIPES = 4;
/** A device port is its pipe's number followed by seven bits for the port within it. */
export const PORTS_PER_PIPE = 128;
/** SRAM is allocated in blocks of this size. */
export const BLOCK_BYTES: number = 16 * 1024;
export const ALUS_PER_STAGE = 4;
/** A stateful ALU works on words of this size. */
export const WORD_BYTES = 4;
/** A stateful ALU holds a cell's bitmap of senders in one word. */
export const MAX_TOFINO_SENDERS = 32;
