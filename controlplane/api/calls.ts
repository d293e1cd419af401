import { Refusal } from "../../protocol/rpc/server.js";
import { Quota } from "./quota.js";

/** Work that lasts only as long as its call: bounded for each owner, and ended when the controller stops. */
export class Calls {
  readonly #quota: Quota;
  readonly #running = new Map<AbortController, Promise<void>>();

  constructor(limit: number, what: string) {
    this.#quota = new Quota(limit, what);
  }

  get count(): number {
    return this.#quota.total;
  }

  async run(owner: string, gone: AbortSignal, start: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const giveBack = this.#quota.take(owner);
    const stop = new AbortController();
    gone.addEventListener("abort", () => stop.abort(gone.reason));
    const work = start(stop.signal);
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
}
