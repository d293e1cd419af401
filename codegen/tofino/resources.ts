/** The resources that each table of a Tofino program takes from its stage, as measured from the compiler's reports. */
import type { Profile } from "../profile/schema.js";
import { bytesOf, NO_SPLIT, ringSlots, type Split } from "../sizing/costs.js";
import { describeTables } from "../sizing/tables.js";
import { masksOf } from "./bitmatrix-program.js";
import { ALUS_PER_STAGE, BLOCK_BYTES, type Chip, WORD_BYTES } from "./chips.js";
import { bitmatrixSteps } from "./multipliers.js";
import { wordsPerAlu } from "./passes.js";

/** The resources of one stage that the compiler reports. */
export interface StageUsage {
  /** A block is 16 KiB. */
  readonly sramBlocks: number;
  readonly tcamBlocks: number;
  /** Each SRAM block of a register or counter needs one map RAM. */
  readonly mapRams: number;
  readonly logicalTables: number;
  readonly statefulAlus: number;
}

/**
 * The resources that a table, or all the tables of a stage, take. The two extra members approximate hash bits and hash
 * units, which the compiler allocates in ways that only these per-stage totals capture.
 */
export interface Footprint extends StageUsage {
  readonly hashedLookups: number;
  readonly directLookups: number;
}

export const EMPTY_FOOTPRINT: Footprint = {
  sramBlocks: 0,
  tcamBlocks: 0,
  mapRams: 0,
  logicalTables: 0,
  statefulAlus: 0,
  hashedLookups: 0,
  directLookups: 0,
};

/** The resources that one stage has. */
export const STAGE_CAPACITY: Footprint = {
  sramBlocks: 80,
  tcamBlocks: 24,
  mapRams: 48,
  logicalTables: 16,
  statefulAlus: ALUS_PER_STAGE,
  hashedLookups: 9,
  directLookups: 6,
};
export const RESOURCES = Object.keys(STAGE_CAPACITY) as (keyof Footprint)[];

/** The max SRAM blocks that one stateful ALU can address. */
export const MAX_REGISTER_BLOCKS = 35;
const WORDS_PER_BLOCK = 1024;
const BLOCK_WORD_BITS = 128;
const HASH_WAYS = 4;
/** This much of an action's data is stored in the match entry itself. */
const IMMEDIATE_BITS = 32;

/** Returns `a` plus `times` copies of `b`. */
export function addFootprints(a: Footprint, b: Footprint, times: number = 1): Footprint {
  return {
    sramBlocks: a.sramBlocks + times * b.sramBlocks,
    tcamBlocks: a.tcamBlocks + times * b.tcamBlocks,
    mapRams: a.mapRams + times * b.mapRams,
    logicalTables: a.logicalTables + times * b.logicalTables,
    statefulAlus: a.statefulAlus + times * b.statefulAlus,
    hashedLookups: a.hashedLookups + times * b.hashedLookups,
    directLookups: a.directLookups + times * b.directLookups,
  };
}

/** Returns the footprint of one logical table that also takes the given resources. */
export const table = (parts: Partial<Footprint> = {}): Footprint => ({
  ...EMPTY_FOOTPRINT,
  logicalTables: 1,
  ...parts,
});

/**
 * Returns the footprint of a register and the table that runs its stateful ALU. A register takes one block more than
 * its data, so that it can be written while it is read.
 */
export function register(cells: number, cellBytes: number, keyBlocks: number = 0): Footprint {
  const mapRams = Math.ceil((cells * cellBytes) / BLOCK_BYTES) + 1;
  return table({ sramBlocks: mapRams + keyBlocks, mapRams, statefulAlus: 1, hashedLookups: keyBlocks });
}

/**
 * Returns the SRAM blocks of an exact-match table. Each entry takes one SRAM word, plus its action data, which is
 * padded to a power of two of bits unless it fills whole words.
 */
export function exactTableBlocks(entries: number, actionBits: number): number {
  const blocks = Math.max(HASH_WAYS, Math.ceil(entries / WORDS_PER_BLOCK));
  const padded = actionBits % BLOCK_WORD_BITS === 0 ? actionBits : 2 ** Math.ceil(Math.log2(actionBits));
  return blocks + Math.ceil((blocks * padded) / BLOCK_WORD_BITS);
}

/** Returns the footprint of a table with a packet and byte counter, which takes one SRAM word per cell. */
export function counter(cells: number): Footprint {
  const mapRams = Math.ceil(cells / WORDS_PER_BLOCK) + 1;
  return table({ sramBlocks: mapRams, mapRams, directLookups: 1 });
}

/** Returns the declared size of a table in a program that only mirrors, or 0 if it has no such table. */
export const tableSize = (profile: Profile, table: string): number =>
  describeTables(profile, NO_SPLIT).find(({ name }) => name === table)?.size ?? 0;

/** The name of a table that a repair program has at most one of, whatever its payload size. */
export type FixedTable = keyof ReturnType<typeof fixedFootprints>;

function fixedFootprints(profile: Profile, chip: Chip, split: Split, cells: number) {
  const sizes = new Map(describeTables(profile, { ...split, bitmatrixBytes: 0 }).map(({ name, size }) => [name, size]));
  const controlPlaneTable = (name: string, actionBits: number): Footprint =>
    table({ sramBlocks: exactTableBlocks(sizes.get(name) ?? 0, actionBits) });
  // Tofino 2 tests a single bit in a gateway, where Tofino needs a table.
  const oneBitTables = chip.generation === 1 ? 1 : 0;
  const recirculates = profile.packet.recirculations > 0;
  // The compiler adds a table at the end that chooses the deparser's checksum. Tofino 2 needs none to choose from two.
  // Where it does need one, the table's SRAM block comes out of those that a budget keeps spare.
  const checksumChoice = recirculates ? 1 : oneBitTables;
  const { mirrorPipelines: pipelines } = profile.features;
  const mirroring = (footprint: Footprint): Footprint => (pipelines > 0 ? footprint : EMPTY_FOOTPRINT);
  return {
    mirror_trees: mirroring({
      ...addFootprints(controlPlaneTable("mirror_trees", 0), counter(pipelines)),
      logicalTables: 1,
      hashedLookups: 1,
      directLookups: 0,
    }),
    mirror_copies: mirroring({ ...controlPlaneTable("mirror_copies", 256), hashedLookups: 1 }),
    service_address: controlPlaneTable("service_address", 32),
    forms: table({ sramBlocks: 1, tcamBlocks: 4 }),
    epochs: table({ sramBlocks: 2 }),
    tasks: controlPlaneTable("tasks", 128),
    senders: controlPlaneTable("senders", split.tableBytes > 0 ? 64 : 32),
    receivers: controlPlaneTable("receivers", 0),
    dispatch: table({ sramBlocks: 1, tcamBlocks: 4 }),
    forwarding: controlPlaneTable("forwarding", 0),
    flooding: table(),
    frontier_check: { ...register(profile.workload.tasks, 8, oneBitTables), directLookups: 1 },
    epoch_check: register(cells, 8),
    lap_check: register(cells, 4, oneBitTables),
    arrival_check: register(cells, 8, oneBitTables),
    verdict: table({ sramBlocks: 1, tcamBlocks: wordsPerAlu(profile, bytesOf(split)) === 2 ? 3 : 2 }),
    next_step: table({ sramBlocks: recirculates && chip.generation === 2 ? 2 : 1, tcamBlocks: 2 }),
    usage: table(),
    freedom: table(),
    lowering: table(),
    counting: table({
      sramBlocks: 2 + oneBitTables,
      mapRams: 2,
      logicalTables: 1 + checksumChoice,
      directLookups: 1,
    }),
    destinations: controlPlaneTable("destinations", chip.generation === 1 ? 64 : 128),
    pruning: table(),
  };
}

/** The match that chooses the operation of a stateful ALU whose inputs both carry payload. */
const OPERATION_CHOICE: Footprint = { ...EMPTY_FOOTPRINT, sramBlocks: 1, tcamBlocks: 1 };

/** The footprints of all the tables of a repair program. */
export interface Footprints {
  /** The length of each register array: one cell per pass of each slot. */
  readonly cells: number;
  readonly fixed: Readonly<Record<FixedTable, Footprint>>;
  /** One table per step of the bitmatrix multiplication. */
  readonly bitmatrix: readonly Footprint[];
  /** Each symbol that is multiplied by table has one log table and one exp table. */
  readonly log: Footprint;
  readonly exp: Footprint;
  /** Each word of a pass, or each pair of words, has one register of partial sums. */
  readonly sum: Footprint;
  readonly sumCount: number;
}

/** Returns the footprints of the tables in a profile's program, for one split. */
export function footprintsOf(profile: Profile, chip: Chip, split: Split): Footprints {
  const { workload, packet, coding } = profile;
  const passes = packet.recirculations + 1;
  const cells = workload.tasks * ringSlots(workload.rate, workload.rtt, bytesOf(split) * passes) * passes;
  const senders =
    describeTables(profile, { ...split, bitmatrixBytes: 0 }).find(({ name }) => name === "senders")?.size ?? 0;
  const has16BitSymbols = coding.symbolBits === 16;
  const steps = split.bitmatrixBytes > 0 ? bitmatrixSteps(chip, coding.symbolBits) : [];
  const bytesPerAlu = WORD_BYTES * wordsPerAlu(profile, bytesOf(split));
  const sum = register(cells, bytesPerAlu);
  return {
    cells,
    fixed: fixedFootprints(profile, chip, split, cells),
    bitmatrix: steps.map((step) => {
      const bits = 32 * masksOf(step).length;
      return bits > 0
        ? table({ sramBlocks: exactTableBlocks(senders, bits - IMMEDIATE_BITS), hashedLookups: 2 })
        : table();
    }),
    log: table(has16BitSymbols ? { sramBlocks: 16, directLookups: 1 } : { sramBlocks: 1, hashedLookups: 1 }),
    exp: table(has16BitSymbols ? { sramBlocks: 16, directLookups: 2 } : { sramBlocks: 1, tcamBlocks: 1 }),
    sum: bytesPerAlu > WORD_BYTES ? addFootprints(sum, OPERATION_CHOICE) : sum,
    sumCount: Math.ceil(bytesOf(split) / bytesPerAlu),
  };
}
