import { randomUUID } from "node:crypto";
import type { Chunk } from "../../protocol/generated/netec/v1/Chunk.js";
import type { Setback } from "../../protocol/generated/netec/v1/Setback.js";
import { RpcStatusError } from "../../protocol/rpc/server.js";
import { InputError, messageOf } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import { readRange } from "../repair/degraded-read.js";
import type { LostShard, RepairContext, Request } from "../repair/request.js";
import { CallJobs } from "./call-jobs.js";
import { viaName } from "./enums.js";

/** Degraded reads are limited because each may hold a few chunks in the controller's memory. */
const MAX_READS = 192;

export interface ReadParams extends LostShard {
  readonly offset: number;
  readonly bytes?: number;
}

/** The degraded reads under way. */
export class Reads {
  readonly #context: RepairContext;
  readonly #log: Log;
  readonly #onEnd: (outcome: "done" | "failed" | "cancelled", bytes: number) => void;
  readonly calls: CallJobs = new CallJobs(MAX_READS, "reads");

  constructor(
    context: RepairContext,
    log: Log,
    onEnd: (outcome: "done" | "failed" | "cancelled", bytes: number) => void,
  ) {
    this.#context = context;
    this.#log = log;
    this.#onEnd = onEnd;
  }

  /** `deliver` resolves when the caller can take more. */
  read(
    params: ReadParams,
    gone: AbortSignal,
    deliver: (chunk: Chunk, signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    return this.calls.run(params.owner, gone, (signal) => this.#run(params, signal, deliver));
  }

  async #run(
    params: ReadParams,
    signal: AbortSignal,
    deliver: (chunk: Chunk, signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const id = randomUUID();
    const log = this.#log.child({ read: id });
    const warnings: Setback[] = [];
    const known = new Set<string>();
    const onWarning: Request["onWarning"] = (reason, shard) => {
      if (known.has(reason)) return;
      known.add(reason);
      log.warn({ reason, shard }, "setback");
      warnings.push({ reason, shard });
    };
    const job: Request = { ...params, id, urgent: true, signal, onWarning };
    let bytes = 0;
    try {
      for await (const piece of readRange(this.#context, job, params.offset, params.bytes)) {
        const { offset, data, via, whyUnconfirmed } = piece;
        const chunk = {
          offset,
          data,
          via: viaName(via),
          doubt: whyUnconfirmed,
          confirmed: !whyUnconfirmed,
          setbacks: warnings.splice(0),
        };
        await deliver(chunk, signal);
        bytes += data.length;
      }
    } catch (error) {
      const outcome = signal.aborted ? "cancelled" : "failed";
      log[signal.aborted ? "info" : "error"]({ error: messageOf(error), bytes }, `read ${outcome}`);
      this.#onEnd(outcome, bytes);
      if (signal.aborted) throw signal.reason;
      if (error instanceof InputError) throw error;
      throw new RpcStatusError("ABORTED", [messageOf(error), ...warnings.map(({ reason }) => reason)].join("; "));
    }
    log.info({ shard: params.lost.shard, offset: params.offset, bytes }, "read done");
    this.#onEnd("done", bytes);
  }
}
