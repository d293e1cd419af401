/** Reports on repairs and on a controller's status, as data and as the text that the commands print. */

import { isFinal, type StateWord, stateOf, type ViaWord, viaOf } from "../controlplane/api/enums.js";
import { listNames } from "../controlplane/diagnosis/findings.js";
import type { Repair__Output as Repair } from "../protocol/generated/netec/v1/Repair.js";
import type { Status__Output as Status } from "../protocol/generated/netec/v1/Status.js";
import { formatBytes } from "../util/units.js";

/**
 * The state of one repair. Its keys are the commands' JSON output, so they cannot be renamed. Repair in
 * controller.proto documents each.
 */
export interface RepairReport {
  /** This is empty if the controller never accepted the repair. */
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
  /** Warnings about what did not go to plan, such as a survivor that was skipped or an attempt that failed. */
  readonly setbacks: readonly { readonly reason: string; readonly shard?: number }[];
  readonly confirmed: boolean;
  /** Why the rebuilt bytes are unconfirmed, or empty. */
  readonly doubt: string;
  readonly sha256: string;
  readonly error: string;
  readonly seconds: number;
  readonly setupSeconds: number;
  readonly code: string;
  /** The path at which a replaced file was kept, or empty. */
  readonly kept: string;
}

/** Converts the API's Repair message to a report. */
export function reportOf({ id, state, lost, via, setbacks, ...otherFields }: Repair): RepairReport {
  const { shard = 0, host = "", path = "" } = lost ?? {};
  return {
    id,
    state: stateOf(state),
    shard,
    host,
    path,
    via: viaOf(via) ?? "auto",
    ...otherFields,
    setbacks: setbacks.map(({ reason, shard }) => ({ reason, shard })),
  };
}

const ROUTE_PHRASES: Partial<Record<ViaWord, string>> = { switch: "in the switch", chain: "along a chain" };

/** Says where a shard was decoded and whether it was confirmed, as in "rebuilt in the switch and verified". */
export function describeRebuild(via: ViaWord, confirmed: boolean): string {
  const verdict = confirmed ? " and verified" : ", but not confirmed";
  return `rebuilt ${ROUTE_PHRASES[via] ?? "on the host"}${verdict}`;
}

/** Formats one line with a repair's destination and its state. */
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
  const textByState: Record<StateWord, string> = {
    queued: "queued",
    running: `${formatBytes(bytesDone)} of ${formatBytes(bytes)}${via === "auto" ? "" : `, via ${via}`}`,
    done: `${formatBytes(bytes)} ${describeRebuild(via, confirmed)}, in ${seconds.toFixed(2)} s`,
    failed: `failed: ${error}`,
    cancelled: `stopped: ${error}`,
  };
  return `${host}:${path}: ${textByState[state]}`;
}

/**
 * Returns the lines that must accompany a finished repair's result: why it is unconfirmed, and where a replaced file
 * was kept.
 */
export function caveatsOf({ doubt, kept }: Pick<RepairReport, "doubt" | "kept">): string[] {
  const lines: string[] = [];
  if (doubt) {
    lines.push(`warning: ${doubt}`);
    lines.push("these bytes may be wrong, and a later scrub may not show it; a checksum of the shard would settle it");
  }
  if (kept) lines.push(`the file that was there is kept as ${kept}`);
  return lines;
}

const MAX_LISTED_REPAIRS = 20;

type SwitchStatus = Status["switches"][number];

function describeSwitchState(status: SwitchStatus): string {
  if (status.permanentError) return `down, and retrying will not help (${status.permanentError}): ${status.error}`;
  if (status.role === "down") return `down: ${status.error}`;
  if (status.role !== "primary") return status.role;
  const usage = [`${status.taskIdsUsed} of ${status.taskIds} tasks`, `${status.slotsUsed} of ${status.slots} slots`];
  if (status.mirrorPipelines > 0)
    usage.push(`${status.mirrorPipelinesUsed} of ${status.mirrorPipelines} mirrored pipelines`);
  return `up, ${usage.join(", ")}`;
}

function describeSwitch(status: SwitchStatus): string[] {
  const lines = [`Switch ${status.name}: ${describeSwitchState(status)}`];
  const nonZero = Object.entries(status.counters).filter(([, packets]) => packets > 0);
  const counters = nonZero.map(([name, packets]) => `${name} ${packets}`);
  if (counters.length > 0) lines.push(`  packets: ${counters.join(", ")}`);
  if (status.programChange) lines.push(`  note: ${status.programChange}`);
  return lines;
}

/** Names the switches and the agents that are down, or returns undefined if none is. */
export function whatIsDown({ switches, hosts }: Status): string | undefined {
  const downSwitches = switches.filter(({ role }) => role === "down").map(({ name }) => name);
  const downAgents = hosts.filter(({ reachable }) => !reachable).map(({ name }) => name);
  const parts: string[] = [];
  if (downSwitches.length === 1) parts.push(`the switch ${downSwitches[0]} is down`);
  if (downSwitches.length > 1) parts.push(`the switches ${listNames(downSwitches)} are down`);
  if (downAgents.length > 0) parts.push(`no agent answers on ${listNames(downAgents)}`);
  return parts.join(", and ") || undefined;
}

/** Formats the output of `netec status`. `repairs` must be oldest first, as the controller lists them. */
export function describeStatus(address: string, status: Status, repairs: readonly RepairReport[]): string {
  const lines = [
    `The controller at ${address} is ${status.standby ? "on standby" : "active"}.`,
    "",
    ...status.switches.flatMap(describeSwitch),
  ];
  const unreachable = status.hosts.filter(({ reachable }) => !reachable);
  lines.push(
    `Agents: ${status.hosts.length - unreachable.length} of ${status.hosts.length} answer`,
    ...unreachable.map(({ name, error }) => `  ${name}: ${error}`),
    `Repairs: ${status.repairsRunning} running, ${status.repairsQueued} queued. Reads: ${status.reads}. Writes: ${status.writes}`,
  );
  const tasks = status.switches.flatMap(({ tasks }) => tasks);
  const taskByRepair = new Map(tasks.map((task) => [task.job, task]));
  // Unfinished repairs come oldest first, since those are the ones running. Finished ones follow, newest first.
  const listed = [
    ...repairs.filter(({ state }) => !isFinal(state)),
    ...repairs.filter(({ state }) => isFinal(state)).reverse(),
  ];
  for (const repair of listed.slice(0, MAX_LISTED_REPAIRS)) {
    const task = taskByRepair.get(repair.id);
    lines.push(`  ${repair.id} ${describeRepair(repair)}${task ? ` (task ${task.task}, ${task.slots} slots)` : ""}`);
  }
  if (repairs.length > MAX_LISTED_REPAIRS)
    lines.push(`  and ${repairs.length - MAX_LISTED_REPAIRS} more, which --json lists`);
  return lines.join("\n");
}
