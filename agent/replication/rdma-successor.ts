import type { Message } from "../../protocol/rdma-messages.js";
import { SLICE_BYTES } from "../../protocol/rdma-messages.js";
import type { Channel } from "../transport/rdma/channel.js";
import type { RemoteMemory, Span } from "../transport/rdma/verbs.js";
import { blameSuccessor, ChainFault, RelayedError } from "./successor.js";

/** The next replica of a chain over RDMA, as used by the client or by any replica but the last. */
export class RdmaSuccessor {
  /** Called when the successor itself has the whole block in memory, even if later replicas have not. */
  onHeld: () => void = () => {};
  readonly #channel: Channel;
  readonly #buffer: RemoteMemory;

  /** `buffer` is where the successor expects the block. */
  constructor(channel: Channel, buffer: RemoteMemory) {
    this.#channel = channel;
    this.#buffer = buffer;
  }

  /** Shows the tokens, and resolves when every remaining replica of the chain is ready. */
  async open(tokens: readonly Buffer[]): Promise<void> {
    // If the message cannot be sent, the wait for the reply says why.
    this.#channel.send({ kind: "open", tokens }).catch(() => {});
    await this.#expect(({ kind }) => kind === "ready");
  }

  /**
   * Writes a slice into the successor's memory, and asks it to pass that on. An empty slice has no span. It resolves when
   * the span's memory is no longer needed, even if the connection is gone. The replies then show what has happened.
   */
  async send(slice: number, span: Span | undefined): Promise<void> {
    const { address, key } = this.#buffer;
    const written = span && this.#channel.write(span, { address: address + slice * SLICE_BYTES, key });
    await Promise.allSettled([written, this.#channel.send({ kind: "slice", slice })]);
  }

  /** Resolves when every later replica has the slice in memory or, for the last slice, has confirmed the block. */
  acknowledged(slice: number): Promise<void> {
    return this.#expect((message) => message.kind === "ack" && message.slice === slice);
  }

  /** Frees the connection for another block. */
  release(): void {
    this.#channel.release();
  }

  /** Takes replies until the one that is due arrives, and throws a `ChainFault` if a failure arrives instead. */
  async #expect(isDue: (message: Message) => boolean): Promise<void> {
    for (;;) {
      const message = await this.#channel.receive().catch(blameSuccessor);
      if (isDue(message)) return;
      if (message.kind === "failed") throw new RelayedError(message.text, message.culprit);
      if (message.kind !== "held") throw new ChainFault(this.#channel.unexpected(message).message, 0);
      this.onHeld();
    }
  }
}
