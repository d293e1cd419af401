import { randomUUID } from "node:crypto";
import { InputError, messageOf } from "../../core/errors.js";
import type { Chunk } from "../../core/generated/netec/v1/Chunk.js";
import type { Setback } from "../../core/generated/netec/v1/Setback.js";
import type { Log } from "../../core/log.js";
import { Refusal } from "../../core/rpc-server.js";
import { readRange } from "../repair/degraded-read.js";
import type { Job, LostShard, Plant } from "../repair/job.js";
import { Allowance } from "./allowance.js";
import { viaName } from "./enums.js";

/** Each may hold a few chunks in the controller's memory. */
const MAX_READS = 192;

export interface ReadOrder extends LostShard {
  readonly offset: number;
  readonly bytes?: number;
}

/** The degraded reads under way. */
export class Reads {
  readonly #plant: Plant;
  readonly #log: Log;
  readonly #onEnd: (outcome: "done" | "failed" | "cancelled", bytes: number) => void;
  readonly #allowance = new Allowance(MAX_READS, "reads");
  readonly #running = new Map<AbortController, Promise<void>>();

  constructor(plant: Plant, log: Log, onEnd: (outcome: "done" | "failed" | "cancelled", bytes: number) => void) {
    this.#plant = plant;
    this.#log = log;
    this.#onEnd = onEnd;
  }

  get count(): number {
    return this.#allowance.total;
  }

  /** `deliver` resolves when the caller can take more. */
  async read(
    order: ReadOrder,
    gone: AbortSignal,
    deliver: (chunk: Chunk, signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const giveBack = this.#allowance.take(order.owner);
    const stop = new AbortController();
    gone.addEventListener("abort", () => stop.abort(gone.reason));
    const work = this.#run(order, stop.signal, deliver);
    this.#running.set(stop, work);
    try {
      await work;
    } finally {
      this.#running.delete(stop);
      giveBack();
    }
  }

  async cancelAll(reason: string): Promise<void> {
    for (const stop of this.#running.keys()) stop.abort(new Refusal("UNAVAILABLE", reason));
    await Promise.allSettled(this.#running.values());
  }

  async #run(
    order: ReadOrder,
    signal: AbortSignal,
    deliver: (chunk: Chunk, signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const id = randomUUID();
    const log = this.#log.child({ read: id });
    const setbacks: Setback[] = [];
    const known = new Set<string>();
    const onSetback: Job["onSetback"] = (reason, shard) => {
      if (known.has(reason)) return;
      known.add(reason);
      log.warn({ reason, shard }, "setback");
      setbacks.push({ reason, shard });
    };
    const job: Job = { ...order, id, urgent: true, signal, onSetback };
    let bytes = 0;
    try {
      for await (const { offset, data, via, doubt } of readRange(this.#plant, job, order.offset, order.bytes)) {
        await deliver(
          { offset, data, via: viaName(via), doubt, confirmed: !doubt, setbacks: setbacks.splice(0) },
          signal,
        );
        bytes += data.length;
      }
    } catch (error) {
      const outcome = signal.aborted ? "cancelled" : "failed";
      log[signal.aborted ? "info" : "error"]({ error: messageOf(error), bytes }, `read ${outcome}`);
      this.#onEnd(outcome, bytes);
      if (signal.aborted) throw signal.reason;
      if (error instanceof InputError) throw error;
      throw new Refusal("ABORTED", [messageOf(error), ...setbacks.map(({ reason }) => reason)].join("; "));
    }
    log.info({ shard: order.lost.shard, offset: order.offset, bytes }, "read done");
    this.#onEnd("done", bytes);
  }
}
