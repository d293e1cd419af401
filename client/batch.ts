import { setTimeout as sleep } from "node:timers/promises";
import type { Location } from "../protocol/generated/netec/v1/Location.js";
import type { StartRepairRequest } from "../protocol/generated/netec/v1/StartRepairRequest.js";
import { range } from "../util/arrays.js";
import { InputError, messageOf, NetecError, quote } from "../util/errors.js";
import { didYouMean } from "../util/schema.js";
import { type ControllerClient, ControllerUnavailable, QueueFull } from "./client.js";
import type { RepairReport } from "./reports.js";

const FULL_QUEUE_RETRY_MS = 250;

export interface BatchOptions {
  /** How many are with the controller at one time. */
  readonly parallel: number;
  /** Cancels the repairs that have started, and starts no more. */
  readonly signal?: AbortSignal;
  onChange?(index: number, report: RepairReport): void;
}

export interface BatchResult {
  readonly reports: readonly RepairReport[];
  /** Whether the controller refused some request as the caller's mistake. */
  readonly hadBadInput: boolean;
}

function unstarted({ shard }: StartRepairRequest): RepairReport {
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

/** Refuses a whole file if one of its entries names a host that the controller has no agent for. */
export async function checkHosts(
  client: ControllerClient,
  source: string,
  entries: readonly (readonly (Location | null | undefined)[])[],
): Promise<void> {
  const known = new Set((await client.status()).hosts.map(({ name }) => name));
  for (const [index, places] of entries.entries()) {
    const stranger = places.map((place) => place?.host ?? "").find((host) => !known.has(host));
    if (stranger === undefined) continue;
    throw new InputError(
      `${source}.${index}: the fabric has no agent ${quote(stranger)}${didYouMean(stranger, [...known])}`,
    );
  }
}

/** Makes a call again and again, for as long as the controller's queue is full. */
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

/** Runs repairs to their ends. One that fails does not stop the others, and every one gets a final report. */
export async function runBatch(
  client: ControllerClient,
  requests: readonly StartRepairRequest[],
  { parallel, signal, onChange }: BatchOptions,
): Promise<BatchResult> {
  const reports = requests.map(unstarted);
  const started = new Set<string>();
  let hadBadInput = false;
  let outage: ControllerUnavailable | undefined;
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
      hadBadInput ||= error instanceof InputError;
      if (error instanceof ControllerUnavailable) outage = error;
      const fate = report.id ? "; the shard is either whole and checked, or absent" : "";
      update({ ...report, state: error === signal?.reason ? "cancelled" : "failed", error: messageOf(error) + fate });
    } finally {
      started.delete(report.id);
    }
  };

  const waiting = requests.entries();
  signal?.addEventListener("abort", cancelAll);
  try {
    await Promise.all(
      range(Math.min(parallel, requests.length)).map(async () => {
        for (const [index, request] of waiting) await run(index, request);
      }),
    );
  } finally {
    signal?.removeEventListener("abort", cancelAll);
  }
  return { reports, hadBadInput };
}
