/** Repairs and status as the commands print them. The keys here are the commands' JSON. */

import { isFinal, type StateWord, stateOf, type ViaWord, viaOf } from "../controlplane/api/enums.js";
import type { Repair__Output as Repair } from "../protocol/generated/netec/v1/Repair.js";
import type { Status__Output as Status } from "../protocol/generated/netec/v1/Status.js";
import { formatBytes } from "../util/units.js";

export interface RepairReport {
  /** Empty if the controller never accepted it. */
  readonly id: string;
  readonly state: StateWord;
  readonly shard: number;
  readonly host: string;
  readonly path: string;
  readonly owner: string;
  readonly bytes: number;
  readonly bytesDone: number;
  readonly via: ViaWord;
  readonly survivors: readonly number[];
  readonly setbacks: readonly { readonly reason: string; readonly shard?: number }[];
  readonly confirmed: boolean;
  readonly doubt: string;
  readonly sha256: string;
  readonly error: string;
  readonly seconds: number;
  readonly setupSeconds: number;
  readonly code: string;
  readonly kept: string;
}

export function reportOf({ id, state, lost, via, setbacks, ...facts }: Repair): RepairReport {
  const { shard = 0, host = "", path = "" } = lost ?? {};
  return {
    id,
    state: stateOf(state),
    shard,
    host,
    path,
    via: viaOf(via) ?? "auto",
    ...facts,
    setbacks: setbacks.map(({ reason, shard }) => ({ reason, shard })),
  };
}

const WAYS: Partial<Record<ViaWord, string>> = { switch: "in the switch", chain: "along a chain" };

export function describeWay(via: ViaWord, confirmed: boolean): string {
  const verdict = confirmed ? " and verified" : ", but not confirmed";
  return `rebuilt ${WAYS[via] ?? "on the host"}${verdict}`;
}

export function describeRepair({
  host,
  path,
  state,
  bytes,
  bytesDone,
  via,
  confirmed,
  seconds,
  error,
}: RepairReport): string {
  const news: Record<StateWord, string> = {
    queued: "queued",
    running: `${formatBytes(bytesDone)} of ${formatBytes(bytes)}${via === "auto" ? "" : `, via ${via}`}`,
    done: `${formatBytes(bytes)} ${describeWay(via, confirmed)}, in ${seconds.toFixed(2)} s`,
    failed: `failed: ${error}`,
    cancelled: `stopped: ${error}`,
  };
  return `${host}:${path}: ${news[state]}`;
}

/** What the user must know of a finished repair, beside its result. */
export function warningsOf({ doubt, kept }: Pick<RepairReport, "doubt" | "kept">): string[] {
  return [...(doubt ? [`warning: ${doubt}`] : []), ...(kept ? [`the file that was there is kept as ${kept}`] : [])];
}

const MOST_LISTED = 20;

export function describeStatus(address: string, status: Status, repairs: readonly RepairReport[]): string {
  const lines = [`The controller at ${address} ${status.standby ? "stands by" : "is in charge"}.`, ""];
  for (const { name, role, error, taskIds, taskIdsUsed, slots, slotsUsed, counters, ...more } of status.switches) {
    const mirroring =
      more.mirrorPipelines > 0 ? `, ${more.mirrorPipelinesUsed} of ${more.mirrorPipelines} mirrored pipelines` : "";
    const use = `${taskIdsUsed} of ${taskIds} tasks, ${slotsUsed} of ${slots} slots${mirroring}`;
    lines.push(`Switch ${name}: ${role === "primary" ? `up, ${use}` : role === "down" ? `down: ${error}` : role}`);
    const counted = Object.entries(counters).filter(([, packets]) => packets > 0);
    if (counted.length > 0) lines.push(`  packets: ${counted.map((pair) => pair.join(" ")).join(", ")}`);
  }
  const unreachable = status.hosts.filter(({ reachable }) => !reachable);
  lines.push(
    `Agents: ${status.hosts.length - unreachable.length} of ${status.hosts.length} answer`,
    ...unreachable.map(({ name, error }) => `  ${name}: ${error}`),
    `Repairs: ${status.repairsRunning} running, ${status.repairsQueued} queued. Reads: ${status.reads}. Writes: ${status.writes}`,
  );
  const tasks = new Map(status.switches.flatMap(({ tasks }) => tasks).map((task) => [task.job, task]));
  // Those that run are the oldest unfinished, and of the finished ones the latest matter most.
  const listed = [
    ...repairs.filter(({ state }) => !isFinal(state)),
    ...repairs.filter(({ state }) => isFinal(state)).reverse(),
  ];
  for (const repair of listed.slice(0, MOST_LISTED)) {
    const task = tasks.get(repair.id);
    lines.push(`  ${repair.id} ${describeRepair(repair)}${task ? ` (task ${task.task}, ${task.slots} slots)` : ""}`);
  }
  if (repairs.length > MOST_LISTED) lines.push(`  and ${repairs.length - MOST_LISTED} more, which --json lists`);
  return lines.join("\n");
}
