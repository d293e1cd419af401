import { InputError } from "../core/errors.js";
import { MAX_PACKETS } from "../core/wire.js";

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
}

export function packetsOf({ bytes, payloadBytes }: Transfer): number {
  const packets = Math.ceil(bytes / payloadBytes);
  if (packets > MAX_PACKETS) throw new InputError(`${bytes} B is more than a task's limit of ${MAX_PACKETS} packets`);
  return packets;
}
