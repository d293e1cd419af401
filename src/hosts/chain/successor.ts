import { encodeSetup, MAX_ERROR_BYTES, REPLY_BYTES, Reply } from "../../core/chain.js";
import { NetecError } from "../../core/errors.js";
import type { Teardown } from "../../core/teardown.js";
import { type Connection, dial } from "../tcp/connection.js";
import type { TcpAddress, TcpStack } from "../tcp/stack.js";

/** A failure further down the chain, which names the replica that it befell. */
export class RelayedError extends NetecError {}

export interface NextReplica extends TcpAddress {
  readonly name: string;
  /** Its own, and those of the replicas after it. */
  readonly tickets: readonly Uint8Array[];
}

/** The sending end of a hop, for a client or for a replica that is not the last. */
export class Successor {
  readonly #connection: Connection;
  readonly #name: string;

  /** Resolves when the whole rest of the chain is ready. */
  static async open(tcp: TcpStack, from: TcpAddress, next: NextReplica, teardown: Teardown): Promise<Successor> {
    const connection = await dial(tcp, from, next, teardown);
    const successor = new Successor(connection, next.name);
    await connection.write(encodeSetup(next.tickets));
    await successor.#expect(Reply.ready, 0);
    return successor;
  }

  private constructor(connection: Connection, name: string) {
    this.#connection = connection;
    this.#name = name;
  }

  send(header: Buffer, data: Buffer): Promise<void> {
    return this.#connection.write(header, data);
  }

  /** Resolves when every later replica has written the packet, and for the last packet has the block under its name. */
  acknowledged(packet: number): Promise<void> {
    return this.#expect(Reply.ack, packet);
  }

  async #expect(kind: number, value: number): Promise<void> {
    const reply = await this.#connection.read(REPLY_BYTES);
    const [givenKind, givenValue] = [reply.readUInt8(0), reply.readUInt32BE(1)];
    if (givenKind === kind && givenValue === value) return;
    if (givenKind !== Reply.error || givenValue > MAX_ERROR_BYTES)
      throw new NetecError(`${this.#name} does not follow the chain's protocol`);
    throw new RelayedError(String(await this.#connection.read(givenValue)).replace(/\p{Cc}/gu, " "));
  }
}
