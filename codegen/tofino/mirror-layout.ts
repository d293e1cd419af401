/** A Tofino program that only mirrors. Its tables depend on one another in a fixed way, so each has a fixed stage. */
import { at, range, sum } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import { commonShortfalls } from "../sizing/constraints.js";
import { NO_SPLIT } from "../sizing/costs.js";
import { HOPS_PER_PIPELINE } from "../sizing/mirroring.js";
import type { Model } from "../sizing/models.js";
import { FORWARDING_ENTRIES } from "../sizing/tables.js";
import { BLOCK_BYTES, type Chip } from "./chips.js";
import { stageBudget } from "./layout.js";
import { confirmationNote } from "./model.js";
import { add, counter, exact, type Load, mirrorEntries, NOTHING, register, STAGE, table } from "./resources.js";

export const MIRROR_STAGES = 11;

type Placed = readonly [stage: number, load: Load];

function placeTables(profile: Profile, chip: Chip): Record<string, Placed> {
  const { mirrorPipelines: pipelines } = profile.features;
  const hops = pipelines * HOPS_PER_PIPELINE;
  const written = (name: string, actionBits: number): Load =>
    table({ sramBlocks: exact(mirrorEntries(profile, name), actionBits) });
  const decision = (tcamBlocks: number, sramBlocks: number = 1): Load => table({ tcamBlocks, sramBlocks });
  const stateful = (cellBytes: number, tcamBlocks: number = 1): Load =>
    add(register(hops, cellBytes), { ...NOTHING, tcamBlocks, sramBlocks: Math.min(1, tcamBlocks) });
  // Tofino 2 decides on a few bits in a gateway, where Tofino needs a table.
  const simple = chip.generation === 1 ? 1 : 0;
  // The compiler adds one of these for each checksum that is taken only sometimes.
  const condition = table({ sramBlocks: simple });
  return {
    breakage: [0, table()],
    mirror_guards: [0, written("mirror_guards", 128)],
    lengths: [0, decision(1, 1 + simple)],
    deduction: [1, table()],
    mirror_trees: [1, written("mirror_trees", 32)],
    forwarding: [2, table({ sramBlocks: exact(FORWARDING_ENTRIES, 0) })],
    flooding: [2, table()],
    traffic: [2, counter(pipelines)],
    tag_check: [3, stateful(4)],
    origin_check: [3, stateful(4)],
    told_check: [3, stateful(4, 0)],
    option_filter: [3, decision(2, 1 + simple)],
    guard_kinds: [4, decision(2)],
    sent_check: [5, stateful(4, simple)],
    acked_check: [5, stateful(4, simple)],
    window_check: [5, stateful(2, simple)],
    distances: [6, table()],
    trust_check: [7, stateful(4, 3)],
    guard_verdict: [8, decision(3)],
    counting: [9, counter(1)],
    ipv4_condition: [9, condition],
    tcp_condition: [10, condition],

    pruning: [0, table()],
    mirror_copies: [0, written("mirror_copies", 384)],
    strays: [0, table()],
    copy_kinds: [1, decision(1)],
    client_start_check: [2, stateful(8, simple)],
    hop_start_check: [2, stateful(8, simple)],
    ack_check: [2, stateful(8, simple)],
    told_window_check: [2, stateful(2, simple)],
    comparison: [3, decision(2)],
    ending_check: [4, stateful(4)],
    copy_verdict: [5, decision(4)],
    copy_ipv4_condition: [5, condition],
    copy_tcp_condition: [6, condition],
  };
}

export function mirrorStagesOf(profile: Profile, chip: Chip): Record<string, number> {
  return Object.fromEntries(Object.entries(placeTables(profile, chip)).map(([name, [stage]]) => [name, stage]));
}

export function mirrorModel(profile: Profile, chip: Chip): Omit<Model, "choose" | "beyond" | "limits"> {
  const loads = range(MIRROR_STAGES).map(() => NOTHING);
  for (const [stage, load] of Object.values(placeTables(profile, chip))) loads[stage] = add(at(loads, stage), load);
  const bytes = (key: keyof Load): number[] => loads.map((load) => BLOCK_BYTES * load[key]);
  return {
    notes: () => [confirmationNote(chip)],
    shortfalls() {
      const { found, need } = commonShortfalls(profile, NO_SPLIT);
      need("stages", MIRROR_STAGES, profile.budget.stages, "stages");
      need("mapRams", Math.max(...bytes("mapRams")), BLOCK_BYTES * STAGE.mapRams);
      need("stageSram", Math.max(...bytes("sramBlocks")), BLOCK_BYTES * Math.max(0, stageBudget(profile).sramBlocks));
      return found;
    },
    stages: () =>
      loads.map(({ hashedLookups: _, directLookups: __, ...chip }) => ({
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
      const [total, trackers] = [sum(bytes("sramBlocks")), sum(bytes("mapRams"))];
      return { matchTables: total - trackers, trackers, logExpTables: 0, slotArrays: 0, total };
    },
  };
}
