/**
 * The interface between a repair's sessions and the network. Each folder beside this file implements it. To add a
 * transport, add a folder that implements `Transport`, and have sessions/choose-transport.ts return it.
 */

import type { Scaler } from "../../coding/galois.js";
import type { SocketAddress } from "../../protocol/addresses.js";
import type { Event } from "../../protocol/generated/netec/v1/Event.js";
import type { Teardown } from "../../util/teardown.js";
import type { Pieces } from "../pieces.js";
import type { Delivery } from "./sum-ring.js";
import type { Transfer } from "./transfer.js";

/**
 * Carries a repair's streams between hosts. Each end of a stream is set up in two steps. It is opened first, so that
 * the controller can learn its port, and started once the controller knows the other end's port too.
 *
 * `ip` is this host's address in the fabric. Whatever an end opens or starts is closed by `teardown`.
 */
export interface Transport {
  openSendingEnd(ip: string, teardown: Teardown): Promise<SendingEnd>;
  openReceivingEnd(ip: string, teardown: Teardown): Promise<ReceivingEnd>;
}

/** The sending end of a stream, opened but not yet started. */
export interface SendingEnd {
  /** The event that tells the controller this end's port. agent.proto has a separate one for each transport. */
  readonly portEvent: Event;
  start(options: SendOptions): StreamSender;
}

/** What to send, where to, and how fast. */
export interface SendOptions {
  readonly transfer: Transfer;
  /** This sender's index among the task's senders. */
  readonly index: number;
  /**
   * Returns the address to send to, or throws if the controller gave no valid one. It is a function because there is
   * no such address in a transport whose receiver makes the connection.
   */
  readonly destination: () => SocketAddress;
  readonly source: Pieces;
  /** The rate limit in bytes per second, if there is one. */
  readonly maxRate?: number;
}

/** Sends one stream, until it is closed. */
export interface StreamSender {
  /** Resolves when every byte has been sent once. Retransmissions may follow. */
  readonly sent: Promise<void>;
  /** When the receiver was last heard from, or undefined if the transport cannot tell. */
  readonly acknowledgedAt: number | undefined;
  /** Keeps at most this many packets in flight, or lifts the limit with 0. It does nothing if the kernel owns the window. */
  limitWindow(packets: number): void;
}

/** The receiving end of one or more streams, opened but not yet started. */
export interface ReceivingEnd {
  /** The port that senders send to, or 0 in a transport whose receiver makes the connection. */
  readonly port: number;
  start(options: ReceiveOptions): StreamReceiver;
}

/** One of the streams that a receiver adds up. */
export interface IncomingStream<Address = SocketAddress> {
  readonly from: Address;
  /** What this host multiplies another host's stream by. A switch's stream has none, since it is the finished sum. */
  readonly scaler?: Scaler;
}

/** What to receive, and how to hand it on. */
export interface ReceiveOptions<Address = SocketAddress> {
  readonly transfer: Transfer;
  readonly streams: readonly IncomingStream<Address>[];
  readonly delivery: Delivery;
  /** Called with the number of bytes of the sum that are complete, as that grows. */
  readonly onProgress?: (bytes: number) => void;
}

/** Receives one or more streams, and adds them up. */
export interface StreamReceiver {
  /** Resolves when everything has arrived. It rejects with a `Stall` if the network or a sender has stopped. */
  readonly done: Promise<void>;
  /**
   * Yields the sum in order, to a single reader. The reader may modify a piece until it requests the next. A slow
   * reader slows the senders down.
   */
  pieces(): AsyncGenerator<Buffer>;
  close(): void;
}
