import { FairQueue, type QueueEntry } from "../../util/fair-queue.js";

/** Transfers that hosts decode at one time, and more that only reads may start. */
const HOST_DECODERS = 64;
const READ_DECODERS = 64;

/** Bounds the transfers that no slot array bounds: chains, and decoding on the host. */
export class HostDecoders {
  readonly #queue = new FairQueue();
  #running = 0;

  admit(ticket: QueueEntry): Promise<() => void> {
    return this.#queue.admit(ticket, () => {
      if (this.#running >= HOST_DECODERS + (ticket.urgent ? READ_DECODERS : 0)) return undefined;
      this.#running++;
      return () => {
        this.#running--;
        this.#queue.advance();
      };
    });
  }
}
