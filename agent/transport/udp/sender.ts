import { Workspace } from "../../../coding/simd/workspace.js";
import type { UdpAddress } from "../../../protocol/addresses.js";
import { ACK_BYTES, DATA_HEADER_BYTES, Kind } from "../../../protocol/wire.js";
import { Alarm, type Clock, systemClock } from "../../../util/clock.js";
import { type Deferred, deferred } from "../../../util/deferred.js";
import { NetecError } from "../../../util/errors.js";
import type { Pieces } from "../../pieces.js";
import { stagePayloads, stagingCapacity } from "../payloads.js";
import { maxWindowOf, type Transfer } from "../transfer.js";
import type { StreamSender } from "../transport.js";
import { type BatchSocket, inboxBytesFor } from "./batch-socket.js";
import { type Ack, emptyAck, Headers } from "./headers.js";
import { SendWindow } from "./send-window.js";

/** A sender has one peer: a switch, the receiver, or the next host of a chain. */
const PEER = 0;

/** What a UDP sender sends, and where to. A simulation supplies the clock. */
export interface SenderOptions {
  readonly transfer: Transfer;
  /** This sender's index among the task's senders. */
  readonly index: number;
  readonly socket: BatchSocket;
  readonly to: UdpAddress;
  /** The bytes to send. If they are fewer than the transfer's length, zeros follow. */
  readonly source: Pieces;
  readonly clock?: Clock;
}

/**
 * Sends one stream as fast as the ACKs allow, and retransmits until it is closed. It reaches the network and the time
 * only through its socket and clock, so the simulation runs this same code.
 */
export class UdpSender implements StreamSender {
  /** Resolves when every packet has been sent once. */
  readonly sent: Promise<void>;
  /** When the last ACK arrived or, before the first one, when the sender started. */
  acknowledgedAt: number;
  readonly #options: SenderOptions;
  readonly #clock: Clock;
  readonly #window: SendWindow;
  readonly #alarm: Alarm;
  /** Payloads wait in `staging`. Whole packets stay in the ring `packets` until they are acknowledged. */
  readonly #workspace: Workspace<"staging" | "packets" | "inbox">;
  readonly #capacity: number;
  readonly #packetBytes: number;
  readonly #dataHeaders: Headers;
  readonly #ackHeaders: Headers;
  readonly #ack: Ack = emptyAck();
  /** The address of the first payload that is waiting in `staging`, and the number that are waiting. */
  #stagedStart = 0;
  #stagedCount = 0;
  /** Resolved when they have all been sent, so that `staging` can be refilled. */
  #stagingEmptied: Deferred<void> | undefined;
  #isClosed = false;

  constructor(options: SenderOptions) {
    const { transfer, index, socket, to } = options;
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
    this.acknowledgedAt = this.#clock.now();
    this.#capacity = maxWindowOf(transfer);
    this.#packetBytes = DATA_HEADER_BYTES + transfer.payloadBytes;
    this.#window = new SendWindow(transfer, this.#capacity);
    this.#alarm = new Alarm(this.#clock, () => this.#transmit());

    const inboxBytes = inboxBytesFor(ACK_BYTES, 1);
    this.#workspace = new Workspace({
      staging: stagingCapacity(transfer) * transfer.payloadBytes,
      packets: this.#capacity * this.#packetBytes,
      inbox: inboxBytes,
    });
    const { memory, view, starts } = this.#workspace;
    this.#dataHeaders = new Headers(view, Kind.data, transfer, index);
    this.#ackHeaders = new Headers(view, Kind.ack, transfer);
    socket.attach({
      memory,
      inbox: { start: starts.inbox, bytes: inboxBytes },
      peers: [to],
      datagramBytes: ACK_BYTES,
      onDatagrams: (_, start, count) => this.#takeAcks(start, count),
      onBatchEnd: () => this.#transmit(),
    });
    this.sent = this.#stream();
    this.sent.catch(() => {}); // After `close`, nobody may be waiting.
  }

  /** Keeps at most this many packets in flight, so that other transfers get their share of a link. 0 lifts the limit. */
  limitWindow(packets: number): void {
    this.#window.maxInFlight = packets || Number.POSITIVE_INFINITY;
    this.#transmit();
  }

  close(): void {
    this.#isClosed = true;
    this.#alarm.cancel();
    this.#stagingEmptied?.resolve();
  }

  async #stream(): Promise<void> {
    const { transfer, source } = this.#options;
    const { memory, starts } = this.#workspace;
    const staging = memory.subarray(starts.staging, starts.staging + stagingCapacity(transfer) * transfer.payloadBytes);
    for await (const count of stagePayloads(source, transfer, staging)) {
      this.#stagedStart = starts.staging;
      this.#stagedCount = count;
      this.#stagingEmptied = deferred();
      this.#transmit();
      if (!this.#isClosed) await this.#stagingEmptied.promise;
      if (this.#stagedCount > 0) throw new NetecError("the sender was closed before it had finished");
    }
  }

  #takeAcks(start: number, count: number): void {
    for (let packet = start; packet < start + count * ACK_BYTES; packet += ACK_BYTES) {
      if (!this.#ackHeaders.matches(packet)) continue;
      this.#ackHeaders.readAck(packet, this.#ack);
      this.acknowledgedAt = this.#clock.now();
      this.#window.acknowledge(this.#ack, this.acknowledgedAt);
    }
  }

  #transmit(): void {
    if (this.#isClosed) return;
    const now = this.#clock.now();
    const window = this.#window;
    // Retransmissions go first, because lost packets block the window and may shrink it.
    let nextCheckAt = window.retransmit(now, this.#resend);
    const wasIdle = nextCheckAt === Number.POSITIVE_INFINITY;
    while (this.#stagedCount > 0 && window.room > 0) {
      const count = Math.min(this.#stagedCount, window.room, this.#capacity - (window.next % this.#capacity));
      // If the socket is full, packets are in flight, so an ACK or the alarm will call this method again.
      if (this.#sendNew(count, now) < count) break;
    }
    if (this.#stagedCount === 0) this.#stagingEmptied?.resolve();
    if (wasIdle) nextCheckAt = window.retransmit(now, this.#resend);
    this.#alarm.ringBy(nextCheckAt);
  }

  /** Builds and sends up to `count` new packets, and returns how many the socket accepted. */
  #sendNew(count: number, now: number): number {
    const { socket, transfer } = this.#options;
    const { payloadBytes, slots } = transfer;
    const packetBytes = this.#packetBytes;
    const first = this.#window.next;
    const start = this.#addressOf(first);
    this.#workspace.kernels.copy(
      start + DATA_HEADER_BYTES,
      packetBytes,
      this.#stagedStart,
      payloadBytes,
      payloadBytes,
      count,
    );
    let slot = first % slots;
    for (let n = 0; n < count; n++) {
      this.#dataHeaders.writeData(start + n * packetBytes, first + n, slot);
      slot = slot + 1 === slots ? 0 : slot + 1;
    }
    const taken = socket.send(PEER, start, count, packetBytes);
    this.#window.send(taken, now);
    this.#stagedStart += taken * payloadBytes;
    this.#stagedCount -= taken;
    return taken;
  }

  readonly #resend = (seq: number): void => {
    this.#options.socket.send(PEER, this.#addressOf(seq), 1, this.#packetBytes);
  };

  #addressOf(seq: number): number {
    return this.#workspace.starts.packets + (seq % this.#capacity) * this.#packetBytes;
  }
}
