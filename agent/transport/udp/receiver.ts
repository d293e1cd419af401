import type { UdpAddress } from "../../../protocol/addresses.js";
import { ACK_BYTES, DATA_HEADER_BYTES, Kind } from "../../../protocol/wire.js";
import { at } from "../../../util/arrays.js";
import { Alarm, type Clock, systemClock } from "../../../util/clock.js";
import { deferred } from "../../../util/deferred.js";
import { NetecError } from "../../../util/errors.js";
import { Stall } from "../stall.js";
import { SumRing } from "../sum-ring.js";
import { maxWindowOf } from "../transfer.js";
import type { ReceiveOptions, StreamReceiver } from "../transport.js";
import { type BatchSocket, inboxBytesFor } from "./batch-socket.js";
import { type Ack, emptyAck, Headers } from "./headers.js";
import { RECENT_PACKETS, ReceiveWindow } from "./receive-window.js";

/**
 * The switch copies each ACK to every sender, so the ACK for fewer packets than this is delayed in case more arrive.
 */
const PACKETS_PER_ACK = 4;
const ACK_DELAY_MS = 2;
/** An idle receiver repeats its ACK. That starts the senders, and reopens a window whose opening was lost. */
const REPEAT_MS = 20;
const MAX_REPEAT_MS = 200;

/** What a UDP receiver needs in addition to what every transport's receiver gets. A simulation supplies the clock. */
export interface ReceiverOptions extends ReceiveOptions<UdpAddress> {
  readonly socket: BatchSocket;
  readonly clock?: Clock;
}

/** The receiver's state for one incoming stream. */
interface StreamState {
  readonly peer: number;
  readonly headers: Headers;
  readonly window: ReceiveWindow;
  /** The first missing packet, as of the last ACK. */
  acknowledged: number;
  /** The first packet that the sender may not send yet, as of the last ACK. */
  sendLimit: number;
  /** When the next ACK must be sent, even if nothing arrives. */
  ackDueAt: number;
  repeatMs: number;
}

/**
 * Receives a transfer's packets into a `SumRing`, and acknowledges them. It reaches the network and the time only
 * through its socket and clock, so the simulation runs this same code.
 */
export class UdpReceiver implements StreamReceiver {
  readonly #done = deferred();
  readonly done: Promise<void> = this.#done.promise;
  readonly #options: ReceiverOptions;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  readonly #ring: SumRing;
  readonly #streams: readonly StreamState[];
  readonly #maxWindow: number;
  readonly #packetBytes: number;
  readonly #ackHeaders: Headers;
  readonly #ack: Ack = emptyAck();
  /** Where ACKs are written, just after the socket's inbox. */
  readonly #outbox: number;
  #lastProgressAt: number;
  #hasNewPackets = false;
  #isClosed = false;

  constructor(options: ReceiverOptions) {
    const { transfer, streams, delivery, socket } = options;
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
    this.#alarm = new Alarm(this.#clock, () => this.#sendDueAcks());
    this.#lastProgressAt = this.#clock.now();
    this.#maxWindow = maxWindowOf(transfer);
    this.#packetBytes = DATA_HEADER_BYTES + transfer.payloadBytes;

    const inboxBytes = inboxBytesFor(this.#packetBytes, this.#maxWindow);
    this.#ring = new SumRing({
      transfer,
      scalers: streams.map(({ scaler }) => scaler),
      window: this.#maxWindow,
      delivery,
      inboxBytes: inboxBytes + ACK_BYTES,
      onSpaceFreed: () => this.#sendDueAcks(),
    });
    const { memory, view, starts } = this.#ring.workspace;
    this.#outbox = starts.inbox + inboxBytes;
    this.#ackHeaders = new Headers(view, Kind.ack, transfer);
    this.#streams = streams.map(({ scaler }, peer) => ({
      peer,
      headers: new Headers(view, scaler ? Kind.data : Kind.result, transfer, peer),
      window: new ReceiveWindow(this.#ring.capacity),
      acknowledged: 0,
      sendLimit: 0,
      ackDueAt: this.#lastProgressAt,
      repeatMs: REPEAT_MS,
    }));
    socket.attach({
      memory,
      inbox: { start: starts.inbox, bytes: inboxBytes },
      peers: streams.map(({ from }) => from),
      datagramBytes: this.#packetBytes,
      onDatagrams: (peer, start, count) => this.#takePackets(at(this.#streams, peer), start, count),
      onBatchEnd: () => this.#endBatch(),
    });
    if (this.#ring.packets === 0) this.#done.resolve();
    else this.#sendDueAcks();
  }

  pieces(): AsyncGenerator<Buffer> {
    return this.#ring.pieces();
  }

  close(): void {
    this.#isClosed = true;
    this.#alarm.cancel();
    this.#ring.close();
  }

  /**
   * Splits what has arrived into runs of consecutive packets. It drops packets that belong to another transfer or do
   * not fit in the ring.
   */
  #takePackets(stream: StreamState, start: number, count: number): void {
    if (this.#isClosed) return;
    const { headers } = stream;
    const { limit } = this.#ring;
    const packetBytes = this.#packetBytes;
    const end = start + count * packetBytes;
    for (let packet = start; packet < end; ) {
      const runStart = packet;
      const first = headers.seqOf(packet);
      let seq = first;
      while (packet < end && seq < limit && headers.seqOf(packet) === seq && headers.matches(packet)) {
        packet += packetBytes;
        seq++;
      }
      if (seq === first) packet += packetBytes;
      else if (stream.window.isInOrder(first)) this.#takeNew(stream, first, seq - first, runStart);
      else this.#takeOutOfOrder(stream, first, seq - first, runStart);
    }
  }

  #takeNew(stream: StreamState, first: number, count: number, start: number): void {
    this.#ring.add(stream.peer, first, count, start + DATA_HEADER_BYTES, this.#packetBytes);
    stream.window.markArrived(first, count);
    stream.repeatMs = REPEAT_MS;
    this.#hasNewPackets = true;
  }

  /** Handles a run with a gap or a duplicate. It is acknowledged at once, with as many ACKs as it takes to cover it. */
  #takeOutOfOrder(stream: StreamState, first: number, count: number, start: number): void {
    for (let n = 0; n < count; n++) {
      if (stream.window.has(first + n)) stream.window.markArrived(first + n, 1);
      else this.#takeNew(stream, first + n, 1, start + n * this.#packetBytes);
      if (n + 1 < count && (n + 1) % RECENT_PACKETS !== 0) continue;
      this.#advance();
      this.#acknowledge(stream, this.#clock.now());
    }
  }

  #advance(): void {
    let complete = this.#ring.packets;
    for (const { window } of this.#streams) complete = Math.min(complete, window.next);
    this.#ring.completeUpTo(complete);
  }

  #endBatch(): void {
    if (this.#isClosed) return;
    if (this.#hasNewPackets) {
      const { transfer, onProgress } = this.#options;
      this.#hasNewPackets = false;
      this.#lastProgressAt = this.#clock.now();
      this.#advance();
      onProgress?.(Math.min(transfer.bytes, this.#ring.complete * transfer.payloadBytes));
      if (this.#isComplete) this.#done.resolve();
    }
    this.#sendDueAcks();
  }

  get #isComplete(): boolean {
    return this.#ring.complete === this.#ring.packets;
  }

  /** Returns the first packet that a stream may not send yet. A stream that is ahead has to wait for the others. */
  #sendLimitFor({ window }: StreamState): number {
    return this.#ring.isReaderBehind ? window.next : Math.max(window.next, this.#ring.complete + this.#maxWindow);
  }

  /** Sends an ACK to each stream that has enough to report or is due one, and sets the alarm for the others. */
  #sendDueAcks(): void {
    const now = this.#clock.now();
    if (this.#isClosed || this.#failIfStalled(now)) return;
    const ackThreshold = Math.min(PACKETS_PER_ACK, this.#maxWindow / 4);
    for (const stream of this.#streams) {
      const arrived = stream.window.next - stream.acknowledged;
      const opened = this.#isComplete ? 0 : this.#sendLimitFor(stream) - stream.sendLimit;
      const isLast = arrived > 0 && stream.window.next === this.#ring.packets;
      if (arrived >= ackThreshold || opened >= this.#maxWindow / 4 || isLast) this.#acknowledge(stream, now);
      else if (stream.ackDueAt <= now) {
        this.#acknowledge(stream, now);
        stream.repeatMs = Math.min(MAX_REPEAT_MS, stream.repeatMs * 1.5);
      } else if (arrived > 0 || opened > 0) stream.ackDueAt = Math.min(stream.ackDueAt, now + ACK_DELAY_MS);
      // The alarm is only ever moved earlier. Waking too early costs less than a new timer per ACK.
      if (!this.#isComplete) this.#alarm.ringBy(stream.ackDueAt);
    }
  }

  #acknowledge(stream: StreamState, now: number): void {
    stream.acknowledged = stream.window.next;
    stream.sendLimit = this.#sendLimitFor(stream);
    stream.ackDueAt = this.#isComplete ? Number.POSITIVE_INFINITY : now + stream.repeatMs;
    stream.window.fillAck(this.#ack);
    this.#ack.window = stream.sendLimit - stream.acknowledged;
    const ackBytes = this.#ackHeaders.writeAck(this.#outbox, this.#ack);
    this.#options.socket.send(stream.peer, this.#outbox, 1, ackBytes);
  }

  /** Fails the transfer if it has made no progress for too long, and returns whether it did. */
  #failIfStalled(now: number): boolean {
    const { stallMs } = this.#options.transfer;
    if (this.#isComplete || now - this.#lastProgressAt < stallMs) return false;
    const { complete, packets, isReaderBehind } = this.#ring;
    const seconds = Number((stallMs / 1000).toFixed(1));
    const message = `the transfer stalled: nothing new for ${seconds} s, after ${complete} of ${packets} packets`;
    const positions = this.#streams.map(({ window }) => window.next);
    this.#isClosed = true;
    this.#done.reject(
      isReaderBehind ? new NetecError(`the disk has taken nothing for ${seconds} s`) : new Stall(message, positions),
    );
    return true;
  }
}
