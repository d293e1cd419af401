import { ACK_BYTES, DATA_HEADER_BYTES, Kind } from "../../../protocol/wire.js";
import { at } from "../../../util/arrays.js";
import { Alarm, type Clock, systemClock } from "../../../util/clock.js";
import { deferred } from "../../../util/deferred.js";
import { NetecError } from "../../../util/errors.js";
import type { Inflow, InflowOptions } from "../inflow.js";
import { SumRing } from "../sum-ring.js";
import { Stall, windowOf } from "../transfer.js";
import { type BatchSocket, inboxBytesFor } from "./batch-socket.js";
import { type Ack, emptyAck, Headers } from "./headers.js";
import { RECENT_PACKETS, ReceiveWindow } from "./receive-window.js";

/** The switch copies each ACK to every sender, so a batch of fewer packets than this waits a little for more. */
const PACKETS_PER_ACK = 4;
const ACK_DELAY_MS = 2;
/** An idle receiver repeats its ACK. That starts the senders, and reopens a window whose opening was lost. */
const REPEAT_MS = 20;
const MAX_REPEAT_MS = 200;

export interface ReceiverOptions extends InflowOptions {
  readonly socket: BatchSocket;
  readonly clock?: Clock;
}

/** What the receiver knows of one stream. */
interface Source {
  readonly peer: number;
  readonly headers: Headers;
  readonly window: ReceiveWindow;
  /** What the last ACK said: the first packet missing, and the first that may not be sent. */
  acknowledged: number;
  offered: number;
  /** When the next ACK is due, whatever arrives. */
  ackDueAt: number;
  repeatMs: number;
}

/** Takes a transfer's packets into a ring, and acknowledges them. */
export class Receiver implements Inflow {
  readonly #done = deferred();
  readonly done: Promise<void> = this.#done.promise;
  readonly #options: ReceiverOptions;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  readonly #ring: SumRing;
  readonly #sources: readonly Source[];
  readonly #window: number;
  readonly #packetBytes: number;
  readonly #ackHeaders: Headers;
  readonly #ack: Ack = emptyAck();
  /** Where ACKs are written, just after the socket's inbox. */
  readonly #outbox: number;
  #heardAt: number;
  #hasNews = false;
  #isClosed = false;

  constructor(options: ReceiverOptions) {
    const { transfer, streams, delivery, socket } = options;
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
    this.#alarm = new Alarm(this.#clock, () => this.#answer());
    this.#heardAt = this.#clock.now();
    this.#window = windowOf(transfer);
    this.#packetBytes = DATA_HEADER_BYTES + transfer.payloadBytes;

    const inboxBytes = inboxBytesFor(this.#packetBytes, this.#window);
    this.#ring = new SumRing({
      transfer,
      scalers: streams.map(({ scaler }) => scaler),
      window: this.#window,
      delivery,
      inboxBytes: inboxBytes + ACK_BYTES,
      onRoom: () => this.#answer(),
    });
    const { memory, view, starts } = this.#ring.workspace;
    this.#outbox = starts.inbox + inboxBytes;
    this.#ackHeaders = new Headers(view, Kind.ack, transfer);
    this.#sources = streams.map(({ scaler }, peer) => ({
      peer,
      headers: new Headers(view, scaler ? Kind.data : Kind.result, transfer, peer),
      window: new ReceiveWindow(this.#ring.capacity),
      acknowledged: 0,
      offered: 0,
      ackDueAt: this.#heardAt,
      repeatMs: REPEAT_MS,
    }));
    socket.attach({
      memory,
      inbox: { start: starts.inbox, bytes: inboxBytes },
      peers: streams.map(({ from }) => from),
      datagramBytes: this.#packetBytes,
      onDatagrams: (peer, start, count) => this.#takePackets(at(this.#sources, peer), start, count),
      onBatchEnd: () => this.#endBatch(),
    });
    if (this.#ring.packets === 0) this.#done.resolve();
    else this.#answer();
  }

  pieces(): AsyncGenerator<Buffer> {
    return this.#ring.pieces();
  }

  close(): void {
    this.#isClosed = true;
    this.#alarm.cancel();
    this.#ring.close();
  }

  /** Splits what has arrived into runs of consecutive packets, and drops any that are not for this transfer or have no room. */
  #takePackets(source: Source, start: number, count: number): void {
    if (this.#isClosed) return;
    const { headers } = source;
    const { limit } = this.#ring;
    const packetBytes = this.#packetBytes;
    const end = start + count * packetBytes;
    for (let packet = start; packet < end; ) {
      const runStart = packet;
      const first = headers.seqOf(packet);
      let seq = first;
      for (; packet < end && seq < limit && headers.seqOf(packet) === seq && headers.matches(packet); seq++)
        packet += packetBytes;
      if (seq === first) packet += packetBytes;
      else if (source.window.isInOrder(first)) this.#takeNew(source, first, seq - first, runStart);
      else this.#takeOutOfOrder(source, first, seq - first, runStart);
    }
  }

  #takeNew(source: Source, first: number, count: number, start: number): void {
    this.#ring.add(source.peer, first, count, start + DATA_HEADER_BYTES, this.#packetBytes);
    source.window.arrive(first, count);
    source.repeatMs = REPEAT_MS;
    this.#hasNews = true;
  }

  /** A gap or a repeat is acknowledged at once, and as often as it takes for the ACKs to report every packet. */
  #takeOutOfOrder(source: Source, first: number, count: number, start: number): void {
    for (let n = 0; n < count; n++) {
      if (source.window.has(first + n)) source.window.arrive(first + n, 1);
      else this.#takeNew(source, first + n, 1, start + n * this.#packetBytes);
      if (n + 1 < count && (n + 1) % RECENT_PACKETS !== 0) continue;
      this.#advance();
      this.#acknowledge(source, this.#clock.now());
    }
  }

  #advance(): void {
    let complete = this.#ring.packets;
    for (const { window } of this.#sources) complete = Math.min(complete, window.next);
    this.#ring.completeUpTo(complete);
  }

  #endBatch(): void {
    if (this.#isClosed) return;
    if (this.#hasNews) {
      const { transfer, onProgress } = this.#options;
      this.#hasNews = false;
      this.#heardAt = this.#clock.now();
      this.#advance();
      onProgress?.(Math.min(transfer.bytes, this.#ring.complete * transfer.payloadBytes));
      if (this.#isComplete) this.#done.resolve();
    }
    this.#answer();
  }

  get #isComplete(): boolean {
    return this.#ring.complete === this.#ring.packets;
  }

  /** The first packet that may not be sent. A stream that is ahead of the others has to wait for them. */
  #offerTo({ window }: Source): number {
    return this.#ring.isReaderBehind ? window.next : Math.max(window.next, this.#ring.complete + this.#window);
  }

  /** Sends each stream an ACK if there is enough to tell it or one is due, and sets the alarm for the rest. */
  #answer(): void {
    const now = this.#clock.now();
    if (this.#isClosed || this.#hasStalled(now)) return;
    const enough = Math.min(PACKETS_PER_ACK, this.#window / 4);
    for (const source of this.#sources) {
      const arrived = source.window.next - source.acknowledged;
      const opened = this.#isComplete ? 0 : this.#offerTo(source) - source.offered;
      const isLast = arrived > 0 && source.window.next === this.#ring.packets;
      if (arrived >= enough || opened >= this.#window / 4 || isLast) this.#acknowledge(source, now);
      else if (source.ackDueAt <= now) {
        this.#acknowledge(source, now);
        source.repeatMs = Math.min(MAX_REPEAT_MS, source.repeatMs * 1.5);
      } else if (arrived > 0 || opened > 0) source.ackDueAt = Math.min(source.ackDueAt, now + ACK_DELAY_MS);
      // The alarm is only ever brought forward. Ringing early costs less than a new timer for every ACK.
      if (!this.#isComplete) this.#alarm.ringBy(source.ackDueAt);
    }
  }

  #acknowledge(source: Source, now: number): void {
    source.acknowledged = source.window.next;
    source.offered = this.#offerTo(source);
    source.ackDueAt = this.#isComplete ? Number.POSITIVE_INFINITY : now + source.repeatMs;
    source.window.report(this.#ack);
    this.#ack.window = source.offered - source.acknowledged;
    this.#options.socket.send(source.peer, this.#outbox, 1, this.#ackHeaders.writeAck(this.#outbox, this.#ack));
  }

  /** Fails the transfer if so. */
  #hasStalled(now: number): boolean {
    const { stallMs } = this.#options.transfer;
    if (this.#isComplete || now - this.#heardAt < stallMs) return false;
    const { complete, packets, isReaderBehind } = this.#ring;
    const seconds = Number((stallMs / 1000).toFixed(1));
    const message = `the transfer stalled: nothing new for ${seconds} s, after ${complete} of ${packets} packets`;
    const positions = this.#sources.map(({ window }) => window.next);
    this.#isClosed = true;
    this.#done.reject(
      isReaderBehind ? new NetecError(`the disk has taken nothing for ${seconds} s`) : new Stall(message, positions),
    );
    return true;
  }
}
