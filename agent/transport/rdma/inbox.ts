import { MAX_SLICES } from "../../../protocol/rdma-messages.js";
import { deferred } from "../../../util/deferred.js";

/** A peer that keeps to the protocol sends one message per slice of a block, and a few more. */
const MAX_WAITING_MESSAGES = MAX_SLICES + 16;

/** The messages that have arrived on a link, and that nobody has taken yet. */
export class Inbox {
  readonly #messages: Buffer[] = [];
  #change = deferred();
  #failure: Error | undefined;

  /** Adds a message, and throws if the peer has sent too many. */
  add(message: Buffer): void {
    if (this.#messages.length >= MAX_WAITING_MESSAGES) throw new Error("the peer has sent too many messages");
    this.#messages.push(message);
    this.#wake();
  }

  /** Makes `take` throw once it has returned the messages that are waiting. */
  fail(error: Error): void {
    this.#failure ??= error;
    this.#wake();
  }

  async take(): Promise<Buffer> {
    for (;;) {
      const message = this.#messages.shift();
      if (message) return message;
      if (this.#failure) throw this.#failure;
      await this.#change.promise;
    }
  }

  #wake(): void {
    this.#change.resolve();
    this.#change = deferred();
  }
}
