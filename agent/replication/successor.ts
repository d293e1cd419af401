import type { SocketAddress } from "../../protocol/addresses.js";
import { encodeSetup, MAX_ERROR_BYTES, MAX_REPLICAS, REPLY_BYTES, Reply } from "../../protocol/chain-stream.js";
import { messageOf, NetecError } from "../../util/errors.js";
import type { Teardown } from "../../util/teardown.js";
import { type Connection, dial } from "../transport/tcp/connection.js";
import type { TcpStack } from "../transport/tcp/stack.js";

/** A write has failed at the successor, or at a replica after it. */
export class ChainFault extends NetecError {
  /**
   * The index of the replica at fault, counting the successor as 0. It is undefined if the replica that reported the
   * failure had only been waiting for its predecessor.
   */
  readonly culprit: number | undefined;

  constructor(message: string, culprit: number | undefined) {
    super(message);
    this.culprit = culprit;
  }
}

/** A failure that a later replica reported. Its message already names that replica, and is passed back unchanged. */
export class RelayedError extends ChainFault {}

/** Rethrows a failure of the connection to the successor as its fault. */
export const blameSuccessor = (error: unknown): Promise<never> => Promise.reject(new ChainFault(messageOf(error), 0));

/** The replica to connect to, and what to show it. */
export interface NextReplica extends SocketAddress {
  readonly name: string;
  /** This replica's token, followed by those of the replicas after it. */
  readonly tokens: readonly Uint8Array[];
}

/** A connection to the next replica of a chain, as used by the client or by any replica but the last. */
export class Successor {
  /** Called when the successor itself has received the whole block, even if later replicas have not. */
  onHeld: () => void = () => {};
  readonly #connection: Connection;
  readonly #name: string;

  /** Connects and sends the set-up header. Resolves when every remaining replica of the chain is ready. */
  static async open(
    tcp: TcpStack,
    from: SocketAddress,
    next: NextReplica,
    version: number,
    teardown: Teardown,
  ): Promise<Successor> {
    const connection = await dial(tcp, from, next, teardown).catch(blameSuccessor);
    const successor = new Successor(connection, next.name);
    await connection.write(encodeSetup(version, next.tokens)).catch(blameSuccessor);
    await successor.#expect(Reply.ready, 0);
    return successor;
  }

  private constructor(connection: Connection, name: string) {
    this.#connection = connection;
    this.#name = name;
  }

  /**
   * Sends a packet, or resolves to false if the connection is gone. The replies then show whether the successor has
   * failed or finished.
   */
  send(header: Buffer, data: Buffer): Promise<boolean> {
    return this.#connection.write(header, data).then(
      () => true,
      () => false,
    );
  }

  /** Resolves when every later replica has written the packet or, for the last packet, has committed the block. */
  acknowledged(packet: number): Promise<void> {
    return this.#expect(Reply.ack, packet);
  }

  /** Reads replies until the given one arrives, and throws a `ChainFault` if an error arrives instead. */
  async #expect(kind: number, value: number): Promise<void> {
    const read = (length: number): Promise<Buffer> => this.#connection.read(length).catch(blameSuccessor);
    let culprit: number | undefined;
    for (;;) {
      const reply = await read(REPLY_BYTES);
      const givenKind = reply.readUInt8(0);
      const givenValue = reply.readUInt32BE(1);
      if (givenKind === kind && givenValue === value) return;
      if (givenKind === Reply.held) this.onHeld();
      else if (givenKind === Reply.culprit && givenValue < MAX_REPLICAS) culprit = givenValue;
      else if (givenKind === Reply.error && givenValue <= MAX_ERROR_BYTES) {
        const text = String(await read(givenValue));
        throw new RelayedError(text.replace(/\p{Cc}/gu, " "), culprit);
      } else throw new ChainFault(`${this.#name} does not follow the chain's protocol`, 0);
    }
  }
}
