import { decodeMessage, encodeMessage, type Message } from "../../../protocol/rdma-messages.js";
import { messageOf, NetecError } from "../../../util/errors.js";
import type { Link, RemoteMemory, Span } from "./verbs.js";

/**
 * The use of a link for one block. A link carries one block at a time, because a refused key breaks the whole link, and
 * must not take other blocks with it. Call `release` when the exchange is complete. Otherwise `close` closes the link,
 * so that no message or operation of this block can outlive it.
 */
export class Channel {
  /** The name of the other end, for error messages. */
  readonly peer: string;
  #link: Link | undefined;
  readonly #onRelease: () => void;

  constructor(link: Link, peer: string, onRelease: () => void) {
    this.#link = link;
    this.peer = peer;
    this.#onRelease = onRelease;
  }

  send(message: Message): Promise<void> {
    return this.#use((link) => link.send(encodeMessage(message)));
  }

  async receive(): Promise<Message> {
    return decodeMessage(await this.#use((link) => link.receive()), this.peer);
  }

  write(from: Span, to: RemoteMemory): Promise<void> {
    return this.#use((link) => link.write(from, to));
  }

  read(into: Span, from: RemoteMemory): Promise<void> {
    return this.#use((link) => link.read(into, from));
  }

  /** Returns the error for a well-formed message that was not due. */
  unexpected({ kind }: Message): NetecError {
    return new NetecError(`${this.peer} has sent the RDMA message ${kind} out of turn`);
  }

  /** Frees the link for another block. Nothing may be pending on it. */
  release(): void {
    if (!this.#link) return;
    this.#link = undefined;
    this.#onRelease();
  }

  close(): void {
    this.#link?.close();
    this.release();
  }

  async #use<T>(operation: (link: Link) => Promise<T>): Promise<T> {
    try {
      if (!this.#link) throw new Error("it was closed");
      return await operation(this.#link);
    } catch (error) {
      throw new NetecError(`the RDMA connection with ${this.peer} has failed (${messageOf(error)})`);
    }
  }
}
