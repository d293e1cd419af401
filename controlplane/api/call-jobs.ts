import { RpcStatusError } from "../../protocol/rpc/server.js";
import { Quota } from "./quota.js";

/**
 * Runs jobs that last only as long as the RPC that started them, such as scrubs and reads. It limits how many each
 * owner can have, and cancels them all when the controller stops.
 */
export class CallJobs {
  readonly #quota: Quota;
  readonly #running = new Map<AbortController, Promise<void>>();

  /** `what` names the jobs in the plural, for the message that says the queue is full. */
  constructor(limit: number, what: string) {
    this.#quota = new Quota(limit, what);
  }

  get count(): number {
    return this.#quota.total;
  }

  /** Runs a job within the owner's quota. The signal given to `start` aborts if the call ends, or on `cancelAll`. */
  async run(owner: string, callEnded: AbortSignal, start: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const release = this.#quota.take(owner);
    const stop = new AbortController();
    callEnded.addEventListener("abort", () => stop.abort(callEnded.reason));
    const work = start(stop.signal);
    this.#running.set(stop, work);
    try {
      await work;
    } finally {
      this.#running.delete(stop);
      release();
    }
  }

  /** Aborts every running job, and waits until they have ended. */
  async cancelAll(reason: string): Promise<void> {
    for (const stop of this.#running.keys()) stop.abort(new RpcStatusError("UNAVAILABLE", reason));
    await Promise.allSettled(this.#running.values());
  }
}
