/**
 * Sizes a Tofino program that only mirrors. The dependencies between its tables never vary, so each has a fixed stage.
 */
import { at, range, sum } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import { commonShortfalls } from "../sizing/constraints.js";
import { NO_SPLIT } from "../sizing/costs.js";
import { HOPS_PER_PIPELINE } from "../sizing/mirroring.js";
import { FORWARDING_ENTRIES } from "../sizing/tables.js";
import type { ResourceModel } from "../sizing/target-model.js";
import { BLOCK_BYTES, type Chip } from "./chips.js";
import { stageBudget } from "./layout.js";
import { predictionNote } from "./model.js";
import {
  addFootprints,
  counter,
  EMPTY_FOOTPRINT,
  exactTableBlocks,
  type Footprint,
  register,
  STAGE_CAPACITY,
  table,
  tableSize,
} from "./resources.js";

export const MIRROR_STAGES = 11;

type PlacedTable = readonly [stage: number, footprint: Footprint];

function placeTables(profile: Profile, chip: Chip): Record<string, PlacedTable> {
  const { mirrorPipelines: pipelines } = profile.features;
  const hops = pipelines * HOPS_PER_PIPELINE;
  const controlPlaneTable = (name: string, actionBits: number): Footprint =>
    table({ sramBlocks: exactTableBlocks(tableSize(profile, name), actionBits) });
  const decision = (tcamBlocks: number, sramBlocks: number = 1): Footprint => table({ tcamBlocks, sramBlocks });
  const stateful = (cellBytes: number, tcamBlocks: number = 1): Footprint =>
    addFootprints(register(hops, cellBytes), { ...EMPTY_FOOTPRINT, tcamBlocks, sramBlocks: Math.min(1, tcamBlocks) });
  // Tofino 2 tests a few bits in a gateway, where Tofino needs a table.
  const gatewayTables = chip.generation === 1 ? 1 : 0;
  // The compiler adds such a table for each checksum that the deparser updates conditionally.
  const condition = table({ sramBlocks: gatewayTables });
  return {
    // Ingress.
    breakage: [0, table()],
    mirror_guards: [0, controlPlaneTable("mirror_guards", 128)],
    lengths: [0, decision(1, 1 + gatewayTables)],
    deduction: [1, table()],
    mirror_trees: [1, controlPlaneTable("mirror_trees", 32)],
    forwarding: [2, table({ sramBlocks: exactTableBlocks(FORWARDING_ENTRIES, 0) })],
    flooding: [2, table()],
    traffic: [2, counter(pipelines)],
    tag_check: [3, stateful(4)],
    origin_check: [3, stateful(4)],
    told_check: [3, stateful(4, 0)],
    option_filter: [3, decision(2, 1 + gatewayTables)],
    guard_kinds: [4, decision(2)],
    sent_check: [5, stateful(4, gatewayTables)],
    acked_check: [5, stateful(4, gatewayTables)],
    window_check: [5, stateful(2, gatewayTables)],
    distances: [6, table()],
    trust_check: [7, stateful(4, 3)],
    guard_verdict: [8, decision(3)],
    hop_counting: [9, counter(2 * hops)],
    counting: [9, counter(1)],
    ipv4_condition: [9, condition],
    tcp_condition: [10, condition],

    // Egress.
    pruning: [0, table()],
    mirror_copies: [0, controlPlaneTable("mirror_copies", 384)],
    strays: [0, table()],
    copy_kinds: [1, decision(1)],
    client_start_check: [2, stateful(8, gatewayTables)],
    hop_start_check: [2, stateful(8, gatewayTables)],
    ack_check: [2, stateful(8, gatewayTables)],
    told_window_check: [2, stateful(2, gatewayTables)],
    comparison: [3, decision(2)],
    ending_check: [4, stateful(4)],
    copy_verdict: [5, decision(4)],
    copy_ipv4_condition: [5, condition],
    copy_tcp_condition: [6, condition],
  };
}

/** Returns the stage of each table, by the table's name. */
export function mirrorTableStages(profile: Profile, chip: Chip): Record<string, number> {
  return Object.fromEntries(Object.entries(placeTables(profile, chip)).map(([name, [stage]]) => [name, stage]));
}

/** Returns the resource model of a Tofino program that only mirrors. */
export function mirrorModel(profile: Profile, chip: Chip): ResourceModel {
  const footprints = range(MIRROR_STAGES).map(() => EMPTY_FOOTPRINT);
  for (const [stage, footprint] of Object.values(placeTables(profile, chip)))
    footprints[stage] = addFootprints(at(footprints, stage), footprint);
  const bytesPerStage = (key: keyof Footprint): number[] => footprints.map((footprint) => BLOCK_BYTES * footprint[key]);
  return {
    notes: () => [predictionNote(chip)],
    shortfalls() {
      const { found, need } = commonShortfalls(profile, NO_SPLIT);
      need("stages", MIRROR_STAGES, profile.budget.stages, "stages");
      need("mapRams", Math.max(...bytesPerStage("mapRams")), BLOCK_BYTES * STAGE_CAPACITY.mapRams);
      need(
        "stageSram",
        Math.max(...bytesPerStage("sramBlocks")),
        BLOCK_BYTES * Math.max(0, stageBudget(profile).sramBlocks),
      );
      return found;
    },
    stages: () =>
      footprints.map(({ hashedLookups: _, directLookups: __, ...chip }) => ({
        logTables: 0,
        expTables: 0,
        bitmatrixActions: 0,
        slotBytes: 0,
        chip,
        sramBytes: BLOCK_BYTES * chip.sramBlocks,
        trackerBytes: BLOCK_BYTES * chip.mapRams,
        matchTableBytes: BLOCK_BYTES * (chip.sramBlocks - chip.mapRams),
      })),
    sram() {
      const total = sum(bytesPerStage("sramBlocks"));
      const trackers = sum(bytesPerStage("mapRams"));
      return { matchTables: total - trackers, trackers, logExpTables: 0, slotArrays: 0, total };
    },
  };
}
