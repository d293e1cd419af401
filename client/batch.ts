/** Submits many repairs to a controller, a limited number at a time, and follows each to its end. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Location } from "../protocol/generated/netec/v1/Location.js";
import type { StartRepairRequest } from "../protocol/generated/netec/v1/StartRepairRequest.js";
import { range } from "../util/arrays.js";
import { InputError, messageOf, NetecError, quote } from "../util/errors.js";
import { didYouMean } from "../util/schema.js";
import { type ControllerClient, ControllerUnavailable, PermissionDenied, QueueFull } from "./client.js";
import type { RepairReport } from "./reports.js";

const FULL_QUEUE_RETRY_MS = 250;

export interface BatchOptions {
  /** The maximum number of repairs that are submitted and unfinished at one time. */
  readonly parallel: number;
  /** Cancels the repairs that have started, and starts no more. */
  readonly signal?: AbortSignal;
  /** Called whenever a repair's state or progress changes. `index` is its position among the requests. */
  onChange?(index: number, report: RepairReport): void;
}

export interface BatchResult {
  /** The final report of each repair, in the order of the requests. */
  readonly reports: readonly RepairReport[];
  /** Whether the controller refused any request as invalid. */
  readonly hadBadInput: boolean;
}

/** The report for a repair that the controller has not accepted, and may never accept. */
function unstartedReport({ shard }: StartRepairRequest): RepairReport {
  const { shard: index = 0, host = "", path = "" } = shard?.lost ?? {};
  return {
    id: "",
    state: "queued",
    shard: index,
    host,
    path,
    via: "auto",
    owner: shard?.owner ?? "",
    bytes: 0,
    bytesDone: 0,
    survivors: [],
    setbacks: [],
    confirmed: false,
    doubt: "",
    sha256: "",
    error: "",
    seconds: 0,
    setupSeconds: 0,
    code: "",
    kept: "",
  };
}

/**
 * Refuses a whole file of repairs or stripes if any entry names a host for which the controller has no agent. `source`
 * names the file and its key in the message.
 */
export async function checkHosts(
  client: ControllerClient,
  source: string,
  entries: readonly (readonly (Location | null | undefined)[])[],
): Promise<void> {
  // The status hides the hosts from these roles. Their first repair or scrub is refused, with the real cause.
  const role = client.identity?.role;
  if (role === "writer" || role === "agent") return;
  const known = new Set((await client.status()).hosts.map(({ name }) => name));
  for (const [index, locations] of entries.entries()) {
    const unknownHost = locations.map((location) => location?.host ?? "").find((host) => !known.has(host));
    if (unknownHost === undefined) continue;
    throw new InputError(
      `${source}.${index}: the fabric has no agent ${quote(unknownHost)}${didYouMean(unknownHost, [...known])}`,
    );
  }
}

/** Makes a call, and retries it for as long as the controller's queue is full. */
export async function whenQueueHasRoom<T>(signal: AbortSignal | undefined, call: () => Promise<T>): Promise<T> {
  for (;;) {
    signal?.throwIfAborted();
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof QueueFull)) throw error;
      await sleep(FULL_QUEUE_RETRY_MS);
    }
  }
}

/**
 * Runs all the repairs until they end. One that fails does not stop the others, and each gets a final report. If the
 * caller's role may not start repairs at all, it throws.
 */
export async function runBatch(
  client: ControllerClient,
  requests: readonly StartRepairRequest[],
  { parallel, signal, onChange }: BatchOptions,
): Promise<BatchResult> {
  const reports = requests.map(unstartedReport);
  const started = new Set<string>();
  let hadBadInput = false;
  // Once the controller is unavailable, the remaining repairs fail at once, and do not each wait for a timeout.
  let outage: ControllerUnavailable | undefined;
  let refusal: PermissionDenied | undefined;
  const cancel = (id: string): void => void client.cancel(id).catch(() => {});
  const cancelAll = (): void => started.forEach(cancel);

  const start = (request: StartRepairRequest): Promise<RepairReport> =>
    whenQueueHasRoom(signal, () => (outage ? Promise.reject(outage) : client.start(request)));
  const run = async (index: number, request: StartRepairRequest): Promise<void> => {
    let report = reports[index] as RepairReport;
    const update = (next: RepairReport): void => {
      report = next;
      reports[index] = next;
      onChange?.(index, next);
    };
    try {
      update(await start(request));
      started.add(report.id);
      if (signal?.aborted) cancel(report.id);
      await client.watch(report.id, update);
    } catch (error) {
      if (!(error instanceof NetecError)) throw error;
      if (error instanceof PermissionDenied && reports.every(({ id }) => !id)) {
        refusal = error;
        return;
      }
      hadBadInput ||= error instanceof InputError;
      if (error instanceof ControllerUnavailable) outage = error;
      // Once the controller has accepted a repair, the repair may have finished without our hearing of it.
      const shardNote = report.id ? "; the shard is either whole and checked, or absent" : "";
      const state = error === signal?.reason ? "cancelled" : "failed";
      update({ ...report, state, error: messageOf(error) + shardNote });
    } finally {
      started.delete(report.id);
    }
  };

  // The workers share one iterator, so each request is taken once.
  const waiting = requests.entries();
  const worker = async (): Promise<void> => {
    for (const [index, request] of waiting) if (!refusal) await run(index, request);
  };
  signal?.addEventListener("abort", cancelAll);
  try {
    await Promise.all(range(Math.min(parallel, requests.length)).map(worker));
  } finally {
    signal?.removeEventListener("abort", cancelAll);
  }
  if (refusal) throw refusal;
  return { reports, hadBadInput };
}
