import { MIN_RECORD_PAYLOAD, MIN_WINDOW_RECORDS, PROXY_PORTS } from "../../protocol/record-stream.js";
import { DATA_OVERHEAD_BYTES } from "../../protocol/wire.js";
import { type Profile, TARGET_STAGES } from "../profile/schema.js";
import { bytesOf, type Costs, type Split } from "./costs.js";
import { place } from "./placement.js";
import { MAX_TASKS } from "./tables.js";

export const CONSTRAINTS = {
  mtu: "the MTU",
  C1: "C1, SRAM for log/exp tables",
  C2: "C2, actions for the bitmatrix",
  C3: "C3, parsable bytes",
  alus: "stateful ALUs",
  taskIds: "multicast groups, one for each task and each mirrored pipeline",
  tableSize: "SRAM in one stage, for a whole log or exp table",
  sram: "SRAM for tables, trackers and slot arrays together",
  stages: "stages, with each part placed after those it depends on",
  chip: "the stages that the chip has",
  mapRams: "the map RAMs that a stage's registers need",
  stageSram: "SRAM in one stage, for tables that cannot leave it",
  phv: "PHV containers",
  senders: "the senders that a stateful ALU's bitmap holds",
  words: "whole 4 B words, which a Tofino sums",
  segment: "the least payload for the TCP proxy, since Linux sends no smaller segments",
  proxySlots: "slots for a TCP window of two records; raise workload.rtt",
  proxyPorts: "the TCP proxy's ports, one for each task",
  proxy:
    "the TCP proxy, which a Tofino cannot run: it multiplies and takes remainders of sequence numbers, " +
    "and egress needs registers that ingress writes",
  pinned: "the split that the profile pins",
} as const;

export type Constraint = keyof typeof CONSTRAINTS;

export interface Shortfall {
  readonly constraint: Constraint;
  readonly needed: number;
  readonly available: number;
  readonly unit: "bytes" | "stages" | "tasks" | "senders" | "slots" | "features";
}

export type Need = (constraint: Constraint, needed: number, available: number, unit?: Shortfall["unit"]) => void;

/** Starts a list with the constraints that hold on every target. `need` adds to it. */
export function commonShortfalls(
  { target, budget, packet, workload, features }: Profile,
  split: Split,
): { found: Shortfall[]; need: Need } {
  const found: Shortfall[] = [];
  const need: Need = (constraint, needed, available, unit = "bytes") => {
    if (needed > available) found.push({ constraint, needed, available, unit });
  };
  need("mtu", DATA_OVERHEAD_BYTES + bytesOf(split) * (packet.recirculations + 1), packet.mtu);
  need("C3", bytesOf(split), budget.parsableBytes - 1);
  need("chip", budget.stages, TARGET_STAGES[target], "stages");
  need("taskIds", workload.tasks + features.mirrorPipelines, MAX_TASKS, "tasks");
  if (features.tcpProxy && target !== "bmv2") need("proxy", 1, 0, "features");
  if (features.tcpProxy && target === "bmv2") {
    need("segment", MIN_RECORD_PAYLOAD, bytesOf(split) * (packet.recirculations + 1));
    need("proxyPorts", workload.tasks, PROXY_PORTS.count, "tasks");
  }
  return { found, need };
}

/** Every constraint of the paper's model that the split breaks. */
export function shortfallsOf(costs: Costs, split: Split): Shortfall[] {
  const { budget, features, workload } = costs.profile;
  const { found, need } = commonShortfalls(costs.profile, split);
  if (features.tcpProxy)
    need("proxySlots", 2 * MIN_WINDOW_RECORDS, workload.tasks * costs.slotsPerTask(split), "slots");
  need("C1", split.tableBytes, costs.tableLimit);
  need("C2", split.bitmatrixBytes, costs.bitmatrixLimit(budget.stages));
  if (split.tableBytes > 0) need("tableSize", costs.lookupTableBytes, budget.sramPerStage);
  need("sram", costs.sram(split).total, budget.stages * budget.sramPerStage);
  if (found.length === 0) need("stages", place(costs, split), budget.stages, "stages");
  return found;
}
