/** What the receivers of both transports have in common. */

import type { Scaler } from "../../coding/galois.js";
import type { UdpAddress } from "../../protocol/addresses.js";
import type { Delivery } from "./sum-ring.js";
import type { Transfer } from "./transfer.js";

/** The switch's results or, with a scaler, another host's own stream for this host to multiply and add. */
export interface Stream {
  readonly from: UdpAddress;
  readonly scaler?: Scaler;
}

export interface InflowOptions {
  readonly transfer: Transfer;
  readonly streams: readonly Stream[];
  readonly delivery: Delivery;
  /** Called as the sum grows. */
  readonly onProgress?: (bytes: number) => void;
}

/** The sum of some streams, as it comes off the network. */
export interface Inflow {
  /** Resolves when all of it has arrived. It fails with a `Stall` if the network or a sender is the cause. */
  readonly done: Promise<void>;
  /** For one reader, who may change a piece until it asks for the next. A slow reader slows the senders. */
  pieces(): AsyncGenerator<Buffer>;
  close(): void;
}
