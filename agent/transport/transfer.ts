import { MAX_PACKETS } from "../../protocol/wire.js";
import { InputError, NetecError } from "../../util/errors.js";

/** What the senders and the receiver of one repair agree on. */
export interface Transfer {
  readonly task: number;
  readonly epoch: number;
  /** The length of the ring. */
  readonly slots: number;
  readonly payloadBytes: number;
  /** The length of every stream. The last packet is filled up with zeros. */
  readonly bytes: number;
  /** The transfer fails after this long without progress. */
  readonly stallMs: number;
  /** Over TCP, about the most bytes that each stream may have in flight. Without it, the kernel chooses. */
  readonly tcpWindowBytes?: number;
}

export function packetsOf({ bytes, payloadBytes }: Transfer): number {
  const packets = Math.ceil(bytes / payloadBytes);
  if (packets > MAX_PACKETS) throw new InputError(`${bytes} B is more than a task's limit of ${MAX_PACKETS} packets`);
  return packets;
}

/** A stream of bytes, in pieces of any size. A piece is good only until the next one is asked for. */
export type Pieces = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** The size of a read from disk or a write to it. Each costs a trip through Node's thread pool, whatever its size. */
export const PIECE_BYTES: number = 512 * 1024;

/** However long a task's ring is, a host keeps no more than this of it in memory. */
const MAX_WINDOW_BYTES = 16 * 1024 * 1024;

/** The most packets that a stream can have in flight: half the ring, since no receiver offers more. */
export function windowOf(transfer: Transfer): number {
  const inMemory = Math.floor(MAX_WINDOW_BYTES / transfer.payloadBytes);
  return Math.max(1, Math.min(Math.floor(transfer.slots / 2), inMemory, packetsOf(transfer)));
}

/** A transfer has stopped, and this host is not known to be the cause. */
export class Stall extends NetecError {
  /** The first packet that each stream still lacks. */
  readonly positions: readonly number[];

  constructor(message: string, positions: readonly number[]) {
    super(message);
    this.positions = positions;
  }
}
