/** What each table of the program takes from its stage, by the compiler's own reports. */
import type { Profile } from "../profile/schema.js";
import { bytesOf, NO_SPLIT, ringSlots, type Split } from "../sizing/costs.js";
import { describeTables } from "../sizing/tables.js";
import { masksOf } from "./bitmatrix-program.js";
import { BLOCK_BYTES, type Chip } from "./chips.js";
import { bitmatrixSteps } from "./multipliers.js";

export interface Usage {
  /** Of 16 KiB each. */
  readonly sramBlocks: number;
  readonly tcamBlocks: number;
  /** Each block of a register or counter needs one. */
  readonly mapRams: number;
  readonly logicalTables: number;
  readonly statefulAlus: number;
}

/** The last two stand for hash bits and units, which the compiler shares out in ways that only these totals capture. */
export interface Load extends Usage {
  readonly hashedLookups: number;
  readonly directLookups: number;
}

export const NOTHING: Load = {
  sramBlocks: 0,
  tcamBlocks: 0,
  mapRams: 0,
  logicalTables: 0,
  statefulAlus: 0,
  hashedLookups: 0,
  directLookups: 0,
};
export const STAGE: Load = {
  sramBlocks: 80,
  tcamBlocks: 24,
  mapRams: 48,
  logicalTables: 16,
  statefulAlus: 4,
  hashedLookups: 9,
  directLookups: 6,
};
export const RESOURCES = Object.keys(STAGE) as (keyof Load)[];

/** The most blocks that one stateful ALU can address. */
export const REGISTER_BLOCKS = 35;
const WORDS_PER_BLOCK = 1024;
const BLOCK_WORD_BITS = 128;
const HASH_WAYS = 4;
/** This much of an action's data travels with the match entry. */
const IMMEDIATE_BITS = 32;

export function add(a: Load, b: Load, times: number = 1): Load {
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

export const table = (parts: Partial<Load> = {}): Load => ({ ...NOTHING, logicalTables: 1, ...parts });

/** A table with a stateful ALU. A register takes one block beyond its data, for writing while it is read. */
export function register(cells: number, cellBytes: number, keyBlocks: number = 0): Load {
  const mapRams = Math.ceil((cells * cellBytes) / BLOCK_BYTES) + 1;
  return table({ sramBlocks: mapRams + keyBlocks, mapRams, statefulAlus: 1, hashedLookups: keyBlocks });
}

/** One entry a word, and beside each word its action's data, in a power of two of bits or in whole words. */
export function exact(entries: number, actionBits: number): number {
  const blocks = Math.max(HASH_WAYS, Math.ceil(entries / WORDS_PER_BLOCK));
  const padded = actionBits % BLOCK_WORD_BITS === 0 ? actionBits : 2 ** Math.ceil(Math.log2(actionBits));
  return blocks + Math.ceil((blocks * padded) / BLOCK_WORD_BITS);
}

/** A table with a counter of packets and bytes, a word for each cell. */
export function counter(cells: number): Load {
  const mapRams = Math.ceil(cells / WORDS_PER_BLOCK) + 1;
  return table({ sramBlocks: mapRams, mapRams, directLookups: 1 });
}

export const mirrorEntries = (profile: Profile, table: string): number =>
  describeTables(profile, NO_SPLIT).find(({ name }) => name === table)?.size ?? 0;

export type FixedTable = keyof ReturnType<typeof fixedLoads>;

function fixedLoads(profile: Profile, chip: Chip, split: Split, cells: number) {
  const sizes = new Map(describeTables(profile, { ...split, bitmatrixBytes: 0 }).map(({ name, size }) => [name, size]));
  const written = (name: string, actionBits: number): Load =>
    table({ sramBlocks: exact(sizes.get(name) ?? 0, actionBits) });
  // Tofino 2 decides on one bit in a gateway, where Tofino needs a table.
  const oneBit = chip.generation === 1 ? 1 : 0;
  const { mirrorPipelines: pipelines } = profile.features;
  const mirroring = (load: Load): Load => (pipelines > 0 ? load : NOTHING);
  return {
    mirror_trees: mirroring({
      ...add(written("mirror_trees", 0), counter(pipelines)),
      logicalTables: 1,
      hashedLookups: 1,
      directLookups: 0,
    }),
    mirror_copies: mirroring({ ...written("mirror_copies", 256), hashedLookups: 1 }),
    service_address: written("service_address", 32),
    forms: table({ sramBlocks: 1, tcamBlocks: 4 }),
    epochs: table({ sramBlocks: 2 }),
    tasks: written("tasks", 128),
    senders: written("senders", split.tableBytes > 0 ? 64 : 32),
    receivers: written("receivers", 0),
    dispatch: table({ sramBlocks: 1, tcamBlocks: 4 }),
    forwarding: written("forwarding", 0),
    flooding: table(),
    frontier_check: { ...register(profile.workload.tasks, 8, oneBit), directLookups: 1 },
    epoch_check: register(cells, 8),
    lap_check: register(cells, 4, oneBit),
    arrival_check: register(cells, 8, oneBit),
    verdict: table({ sramBlocks: 1, tcamBlocks: 2 }),
    next_step: table({ sramBlocks: profile.packet.recirculations > 0 ? 2 : 1, tcamBlocks: 3 }),
    usage: table(),
    freedom: table(),
    lowering: table(),
    // On Tofino, the compiler adds a table here that chooses the deparser's checksum.
    counting: table({ sramBlocks: 2 + oneBit, mapRams: 2, logicalTables: 1 + oneBit, directLookups: 1 }),
    destinations: written("destinations", chip.generation === 1 ? 64 : 128),
    pruning: table(),
  };
}

export interface Loads {
  readonly cells: number;
  readonly fixed: Readonly<Record<FixedTable, Load>>;
  readonly bitmatrix: readonly Load[];
  readonly log: Load;
  readonly exp: Load;
  readonly sum: Load;
}

export function loadsOf(profile: Profile, chip: Chip, split: Split): Loads {
  const { workload, packet, coding } = profile;
  const passes = packet.recirculations + 1;
  const cells = workload.tasks * ringSlots(workload.rate, workload.rtt, bytesOf(split) * passes) * passes;
  const senders =
    describeTables(profile, { ...split, bitmatrixBytes: 0 }).find(({ name }) => name === "senders")?.size ?? 0;
  const isWide = coding.symbolBits === 16;
  return {
    cells,
    fixed: fixedLoads(profile, chip, split, cells),
    bitmatrix: (split.bitmatrixBytes > 0 ? bitmatrixSteps(chip, coding.symbolBits) : []).map((step) => {
      const bits = 32 * masksOf(step).length;
      return bits > 0 ? table({ sramBlocks: exact(senders, bits - IMMEDIATE_BITS), hashedLookups: 2 }) : table();
    }),
    log: table(isWide ? { sramBlocks: 16, directLookups: 1 } : { sramBlocks: 1, hashedLookups: 1 }),
    exp: table(isWide ? { sramBlocks: 16, directLookups: 2 } : { sramBlocks: 1, tcamBlocks: 1 }),
    sum: register(cells, 4),
  };
}
