import { FairQueue, type QueueEntry } from "../../../util/fair-queue.js";

/** This many transfers may be summed on hosts at one time. */
const HOST_DECODERS = 64;
/** Degraded reads may start this many more, so that they never wait behind repairs. */
const READ_DECODERS = 64;

/** Limits how many transfers run on the chain and host routes. On the switch route, the switches' slots set the limit. */
export class HostDecoders {
  readonly #queue = new FairQueue();
  #running = 0;

  /** Waits for a turn, and returns the function that ends it. */
  admit(entry: QueueEntry): Promise<() => void> {
    return this.#queue.admit(entry, () => {
      if (this.#running >= HOST_DECODERS + (entry.urgent ? READ_DECODERS : 0)) return undefined;
      this.#running++;
      return () => {
        this.#running--;
        this.#queue.advance();
      };
    });
  }
}
