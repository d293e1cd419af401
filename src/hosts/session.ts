/** What an agent's sending and receiving ends of a transfer share: their commands come in order, on one stream. */
import type { ServerDuplexStream } from "@grpc/grpc-js";
import { z } from "zod";
import { ipToNumber, type UdpAddress } from "../core/addresses.js";
import { type Deferred, deferred } from "../core/deferred.js";
import { InputError } from "../core/errors.js";
import { GaloisField, Scaler } from "../core/galois.js";
import type { Peer__Output as Peer } from "../core/generated/netec/v1/Peer.js";
import { check, integer, symbolBits } from "../core/schema.js";
import { DATA_OVERHEAD_BYTES, EPOCH_BITS } from "../core/wire.js";
import type { DatagramSocket } from "./datagram.js";
import type { ShardRoot } from "./shard-root.js";
import type { Transfer } from "./transfer.js";

export interface Node {
  readonly root: ShardRoot;
  openSocket(ip: string): Promise<DatagramSocket>;
}

const transferSchema = z.object({
  task: integer(0, 0xffff),
  epoch: integer(0, 2 ** EPOCH_BITS - 1),
  slots: integer(2, 2 ** 32 - 1),
  payloadBytes: integer(1, 0xffff - DATA_OVERHEAD_BYTES),
  bytes: integer(0, Number.MAX_SAFE_INTEGER),
  stallMs: integer(1, 2 ** 31 - 1),
});

export function transferOf(message: unknown, bytes: number): Transfer {
  const transfer = check(transferSchema, message, "the transfer");
  if (transfer.bytes !== bytes) throw new InputError("the transfer's length is not the one that was opened");
  return transfer;
}

export function peerOf(peer: Peer | null): { address: UdpAddress; scaler?: Scaler } {
  if (!peer || peer.udpPort < 1 || peer.udpPort > 0xffff) throw new InputError("a peer needs a UDP port");
  ipToNumber(peer.ip);
  const address = { ip: peer.ip, udpPort: peer.udpPort };
  if (!peer.factor) return { address };
  const field = GaloisField.of(check(symbolBits, peer.factor.symbolBits, "symbol_bits"));
  return { address, scaler: new Scaler(field, check(integer(0, field.order), peer.factor.coefficient, "coefficient")) };
}

/** The controller's end of a stream, as the agent sees it. */
export class Commands<Command extends { command?: string }> {
  /** Resolves when the controller has said its last, and rejects if it is gone or the agent is stopping. */
  readonly ended: Promise<void>;
  readonly #queue: Command[] = [];
  readonly #standing = new Map<string, (command: Command) => void>();
  #arrival: Deferred<void> | undefined;

  constructor(call: ServerDuplexStream<Command, never>, signal: AbortSignal) {
    const ended = deferred();
    this.ended = ended.promise;
    signal.addEventListener("abort", () => ended.reject(signal.reason));
    call.on("end", ended.resolve).on("data", (command: Command) => {
      const handle = this.#standing.get(command.command ?? "");
      if (handle) handle(command);
      else if (this.#queue.push(command) > 2) ended.reject(new InputError("too many commands"));
      this.#arrival?.resolve();
    });
  }

  /** Handles every command of a kind as it comes. */
  on(kind: Command["command"] & string, handle: (command: Command) => void): void {
    this.#standing.set(kind, handle);
  }

  /** The next command, which must be of this kind. */
  async take<Kind extends keyof Command & string>(kind: Kind): Promise<NonNullable<Command[Kind]>> {
    while (this.#queue.length === 0) {
      this.#arrival = deferred();
      await this.during(this.#arrival.promise);
    }
    const value = this.#queue.shift()?.[kind];
    if (!value) throw new InputError(`expected the command ${kind}`);
    return value;
  }

  /** Waits for work that is pointless once the stream has ended. */
  during<T>(work: Promise<T>): Promise<T> {
    return Promise.race([work, this.ended.then(() => Promise.reject(new Abandoned()))]);
  }
}

/** The controller ended the stream early, as it does when another host has failed. */
export class Abandoned extends Error {}
