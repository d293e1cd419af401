import { Workspace } from "../../../coding/simd/workspace.js";
import type { UdpAddress } from "../../../protocol/addresses.js";
import { ACK_BYTES, DATA_HEADER_BYTES, Kind } from "../../../protocol/wire.js";
import { Alarm, type Clock, systemClock } from "../../../util/clock.js";
import { type Deferred, deferred } from "../../../util/deferred.js";
import { NetecError } from "../../../util/errors.js";
import { stagedPayloads, stagePayloads } from "../payloads.js";
import { type Pieces, type Transfer, windowOf } from "../transfer.js";
import { type BatchSocket, inboxBytesFor } from "./batch-socket.js";
import { type Ack, emptyAck, Headers } from "./headers.js";
import { SendWindow } from "./send-window.js";

/** A sender has one peer: a switch, the receiver, or the next host of a chain. */
const PEER = 0;

export interface SenderOptions {
  readonly transfer: Transfer;
  /** This sender's place among the task's senders. */
  readonly index: number;
  readonly socket: BatchSocket;
  readonly to: UdpAddress;
  /** It may be shorter than the transfer. */
  readonly source: Pieces;
  readonly clock?: Clock;
}

/** Sends one stream as fast as the ACKs allow, and retransmits until it is closed. */
export class Sender {
  /** Resolves when every packet has been sent once. */
  readonly sent: Promise<void>;
  /** When the last ACK came, or else when the sender started. */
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
  /** The payloads that wait: the address of the first, their number, and who is told when they have gone. */
  #stagedStart = 0;
  #stagedCount = 0;
  #stagingEmptied: Deferred<void> | undefined;
  #isClosed = false;

  constructor(options: SenderOptions) {
    const { transfer, index, socket, to } = options;
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
    this.acknowledgedAt = this.#clock.now();
    this.#capacity = windowOf(transfer);
    this.#packetBytes = DATA_HEADER_BYTES + transfer.payloadBytes;
    this.#window = new SendWindow(transfer, this.#capacity);
    this.#alarm = new Alarm(this.#clock, () => this.#transmit());

    const inboxBytes = inboxBytesFor(ACK_BYTES, 1);
    this.#workspace = new Workspace({
      staging: stagedPayloads(transfer) * transfer.payloadBytes,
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
    this.#window.cap = packets || Number.POSITIVE_INFINITY;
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
    const staging = memory.subarray(starts.staging, starts.staging + stagedPayloads(transfer) * transfer.payloadBytes);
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
    // Retransmissions go first, since they hold the window up and may shrink it.
    let askAgainAt = window.retransmit(now, this.#resend);
    const wasIdle = askAgainAt === Number.POSITIVE_INFINITY;
    while (this.#stagedCount > 0 && window.room > 0) {
      const count = Math.min(this.#stagedCount, window.room, this.#capacity - (window.next % this.#capacity));
      // A full socket has packets on their way, so an ACK or the alarm will bring us back here.
      if (this.#sendNew(count, now) < count) break;
    }
    if (this.#stagedCount === 0) this.#stagingEmptied?.resolve();
    if (wasIdle) askAgainAt = window.retransmit(now, this.#resend);
    this.#alarm.ringBy(askAgainAt);
  }

  /** Returns how many of them the socket took. */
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
    for (let n = 0, slot = first % slots; n < count; n++, slot = slot + 1 === slots ? 0 : slot + 1)
      this.#dataHeaders.writeData(start + n * packetBytes, first + n, slot);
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
