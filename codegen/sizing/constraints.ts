/**
 * The constraints that can limit a payload or keep a profile from fitting, and the checks that find the violated ones.
 */

import { MIN_RECORD_PAYLOAD, MIN_WINDOW_RECORDS, PROXY_PORTS } from "../../protocol/record-stream.js";
import { DATA_OVERHEAD_BYTES } from "../../protocol/wire.js";
import { type Profile, TARGET_STAGES } from "../profile/schema.js";
import { bytesOf, type Costs, type Split } from "./costs.js";
import { placeInStages } from "./placement.js";
import { MAX_TASKS } from "./tables.js";

/**
 * How reports name each constraint. The keys are the values of `binding` and `constraint` in the JSON report.
 * C1 to C3 are the NetEC paper's names.
 */
export const CONSTRAINTS = {
  mtu: "the MTU",
  C1: "SRAM for log/exp tables (C1)",
  C2: "actions for bitmatrix multiplication (C2)",
  C3: "the bytes that the parser can extract (C3)",
  alus: "stateful ALUs",
  taskIds: "multicast groups (one per task and one per mirrored write)",
  tableSize: "SRAM per stage, which must hold a whole log or exp table",
  sram: "total SRAM for tables, progress trackers and slot arrays",
  stages: "pipeline stages, given the dependencies between tables",
  chip: "the number of stages on the chip",
  mapRams: "map RAMs per stage, which registers need",
  stageSram: "SRAM per stage, for the tables that must share one stage",
  phv: "PHV containers",
  headerLength: "the 511 B that one pass can remove from a packet",
  senders: "senders per task (one bit each in a stateful ALU's word)",
  words: "alignment to the 4 B words that a Tofino adds",
  segment: "the TCP proxy's min payload (Linux sends no smaller segments)",
  proxySlots: "slots for the TCP proxy's min window of two records (raise workload.rtt for more)",
  proxyPorts: "the TCP proxy's ports (one per task)",
  proxy:
    "the TCP proxy, which a Tofino cannot run: it multiplies and takes remainders of sequence numbers, " +
    "and egress needs registers that ingress writes",
  pinned: "the profile's own coding.tableBytes and coding.bitmatrixBytes",
} as const;

export type Constraint = keyof typeof CONSTRAINTS;

/** The constraints whose shortfalls are measured in payload bytes per pass, and not in the resource that they name. */
export const PER_PASS_CONSTRAINTS: readonly Constraint[] = ["C1", "C2", "C3", "alus", "phv", "headerLength", "words"];

/** A violated constraint: the program needs more of something than is available. */
export interface Shortfall {
  readonly constraint: Constraint;
  readonly needed: number;
  readonly available: number;
  readonly unit: "bytes" | "stages" | "tasks" | "senders" | "slots" | "features";
}

/** Records a shortfall if `needed` exceeds `available`. The default unit is bytes. */
export type CheckConstraint = (
  constraint: Constraint,
  needed: number,
  available: number,
  unit?: Shortfall["unit"],
) => void;

/**
 * Checks the constraints that apply to every target. Returns the shortfalls that it `found`, and a function `need`
 * with which the caller adds its own target's checks to the same list.
 */
export function commonShortfalls(
  { target, budget, packet, workload, features }: Profile,
  split: Split,
): { found: Shortfall[]; need: CheckConstraint } {
  const found: Shortfall[] = [];
  const need: CheckConstraint = (constraint, needed, available, unit = "bytes") => {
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

/** Returns every constraint of the paper's model that a split violates. An empty list means that it fits. */
export function shortfallsOf(costs: Costs, split: Split): Shortfall[] {
  const { budget, features, workload } = costs.profile;
  const { found, need } = commonShortfalls(costs.profile, split);
  if (features.tcpProxy)
    need("proxySlots", 2 * MIN_WINDOW_RECORDS, workload.tasks * costs.slotsPerTask(split), "slots");
  need("C1", split.tableBytes, costs.tableLimit);
  need("C2", split.bitmatrixBytes, costs.bitmatrixLimit(budget.stages));
  if (split.tableBytes > 0) need("tableSize", costs.lookupTableBytes, budget.sramPerStage);
  need("sram", costs.sram(split).total, budget.stages * budget.sramPerStage);
  if (found.length === 0) need("stages", placeInStages(costs, split), budget.stages, "stages");
  return found;
}
