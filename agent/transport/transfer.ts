import { MAX_PACKETS } from "../../protocol/wire.js";
import { InputError } from "../../util/errors.js";

/** The parameters that the senders and the receiver of one repair share, in any transport. */
export interface Transfer {
  /** The ID of the switch's task, which later tasks reuse. */
  readonly task: number;
  /** Tells this task apart from every other that has had the same ID. */
  readonly epoch: number;
  /** The number of slots in the task's ring. */
  readonly slots: number;
  readonly payloadBytes: number;
  /** The length of every stream. The last packet is padded with zeros. */
  readonly bytes: number;
  /** The transfer fails after this long without progress. */
  readonly stallMs: number;
  /** Over TCP, the approximate limit on each stream's bytes in flight. Without it, the kernel chooses. */
  readonly tcpWindowBytes?: number;
}

/** Returns the number of packets in each stream, and throws if a task cannot number that many. */
export function packetCountOf({ bytes, payloadBytes }: Transfer): number {
  const packets = Math.ceil(bytes / payloadBytes);
  if (packets > MAX_PACKETS) throw new InputError(`${bytes} B is more than a task's limit of ${MAX_PACKETS} packets`);
  return packets;
}

/** However long a task's ring is, a host keeps no more than this much of it in memory. */
const MAX_WINDOW_BYTES = 16 * 1024 * 1024;

/**
 * Returns the maximum number of packets that a stream can have in flight. No receiver offers more than half the ring.
 */
export function maxWindowOf(transfer: Transfer): number {
  const inMemory = Math.floor(MAX_WINDOW_BYTES / transfer.payloadBytes);
  return Math.max(1, Math.min(Math.floor(transfer.slots / 2), inMemory, packetCountOf(transfer)));
}
