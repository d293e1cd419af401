import { encodeSetup, MAX_ERROR_BYTES, MAX_REPLICAS, REPLY_BYTES, Reply } from "../../protocol/chain-stream.js";
import { messageOf, NetecError } from "../../util/errors.js";
import type { Teardown } from "../../util/teardown.js";
import { type Connection, dial } from "../transport/tcp/connection.js";
import type { TcpAddress, TcpStack } from "../transport/tcp/stack.js";

/** A failure of the successor, or beyond it. */
export class ChainFault extends NetecError {
  /** The replica at fault, with the successor as 0. Nobody is named by one that only waited for its predecessor. */
  readonly culprit: number | undefined;

  constructor(message: string, culprit: number | undefined) {
    super(message);
    this.culprit = culprit;
  }
}

/** One that a later replica has put in words, with its own name. */
export class RelayedError extends ChainFault {}

const blameSuccessor = (error: unknown): Promise<never> => Promise.reject(new ChainFault(messageOf(error), 0));

export interface NextReplica extends TcpAddress {
  readonly name: string;
  /** Its own, and those of the replicas after it. */
  readonly tickets: readonly Uint8Array[];
}

/** The sending end of a hop, for a client or for a replica that is not the last. */
export class Successor {
  /** Called when the successor itself has the whole block. */
  onHeld: () => void = () => {};
  readonly #connection: Connection;
  readonly #name: string;

  /** Resolves when the whole rest of the chain is ready. */
  static async open(
    tcp: TcpStack,
    from: TcpAddress,
    next: NextReplica,
    version: number,
    teardown: Teardown,
  ): Promise<Successor> {
    const connection = await dial(tcp, from, next, teardown).catch(blameSuccessor);
    const successor = new Successor(connection, next.name);
    await connection.write(encodeSetup(version, next.tickets)).catch(blameSuccessor);
    await successor.#expect(Reply.ready, 0);
    return successor;
  }

  private constructor(connection: Connection, name: string) {
    this.#connection = connection;
    this.#name = name;
  }

  /** False once the connection is gone. The replies then tell whether the successor has failed, or finished. */
  send(header: Buffer, data: Buffer): Promise<boolean> {
    return this.#connection.write(header, data).then(
      () => true,
      () => false,
    );
  }

  /** Resolves when every later replica has written the packet, and for the last packet has the block under its name. */
  acknowledged(packet: number): Promise<void> {
    return this.#expect(Reply.ack, packet);
  }

  async #expect(kind: number, value: number): Promise<void> {
    const read = (length: number): Promise<Buffer> => this.#connection.read(length).catch(blameSuccessor);
    for (let culprit: number | undefined; ; ) {
      const reply = await read(REPLY_BYTES);
      const [givenKind, givenValue] = [reply.readUInt8(0), reply.readUInt32BE(1)];
      if (givenKind === kind && givenValue === value) return;
      if (givenKind === Reply.held) this.onHeld();
      else if (givenKind === Reply.culprit && givenValue < MAX_REPLICAS) culprit = givenValue;
      else if (givenKind === Reply.error && givenValue <= MAX_ERROR_BYTES)
        throw new RelayedError(String(await read(givenValue)).replace(/\p{Cc}/gu, " "), culprit);
      else throw new ChainFault(`${this.#name} does not follow the chain's protocol`, 0);
    }
  }
}
