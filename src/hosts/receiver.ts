import type { Writable } from "node:stream";
import type { UdpAddress } from "../core/addresses.js";
import { Alarm, type Clock, systemClock } from "../core/clock.js";
import { deferred } from "../core/deferred.js";
import { NetecError } from "../core/errors.js";
import type { Scaler } from "../core/galois.js";
import { decodePacket, encodePacket, Kind } from "../core/wire.js";
import { type DatagramSocket, sameAddress } from "./datagram.js";
import { ReceiveWindow } from "./receive-window.js";
import { packetsOf, type Transfer } from "./transfer.js";

/** The switch copies each ACK to every sender, so a few packets in order share one. */
const PACKETS_PER_ACK = 4;
const ACK_DELAY_MS = 2;
/** An idle receiver repeats its ACK. That starts the senders, and reopens a window whose opening was lost. */
const REPEAT_MS = 20;
const MAX_REPEAT_MS = 200;

/** Nothing new has arrived for too long. */
export class Stall extends NetecError {
  /** The first packet that each stream still lacks. */
  readonly positions: readonly number[];

  constructor(message: string, positions: readonly number[]) {
    super(message);
    this.positions = positions;
  }
}

/** The switch's results or, with a scaler, one survivor's own packets for this host to multiply and add. */
export interface Stream {
  readonly from: UdpAddress;
  readonly scaler?: Scaler;
}

export interface ReceiverOptions {
  readonly transfer: Transfer;
  readonly socket: DatagramSocket;
  readonly streams: readonly Stream[];
  /** Takes every payload in order. While it needs to drain, the window is closed. */
  readonly sink: Writable;
  readonly onProgress?: (bytes: number) => void;
  readonly clock?: Clock;
}

interface Inflow extends Stream {
  readonly window: ReceiveWindow;
  readonly alarm: Alarm;
  unacknowledged: number;
  repeatMs: number;
}

/** Puts a transfer's packets in order, writes them to a sink, and acknowledges them. */
export class Receiver {
  readonly #done = deferred();
  /** Resolves when the sink has been given every packet. */
  readonly done: Promise<void> = this.#done.promise;
  readonly #options: ReceiverOptions;
  readonly #clock: Clock;
  readonly #packets: number;
  readonly #inflows: readonly Inflow[];
  /** By slot, as a sender keeps its packets: none is taken from a lap beyond the first that is unwritten. */
  readonly #sums: ({ bytes: Uint8Array; missing: number } | undefined)[] = [];
  #written = 0;
  #heardAt: number;
  #closed = false;

  constructor(options: ReceiverOptions) {
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
    this.#packets = packetsOf(options.transfer);
    this.#heardAt = this.#clock.now();
    this.#inflows = options.streams.map((stream) => {
      const alarm = new Alarm(this.#clock, () => this.#ring(inflow));
      const inflow: Inflow = { ...stream, window: new ReceiveWindow(), alarm, unacknowledged: 0, repeatMs: REPEAT_MS };
      return inflow;
    });
    options.socket.listen((datagram, from) => this.#receive(datagram, from));
    options.sink.on("drain", () => this.#acknowledgeAll()).on("error", (error) => this.#fail(error));
    if (this.#packets === 0) this.#done.resolve();
    else this.#acknowledgeAll();
  }

  close(): void {
    this.#closed = true;
    for (const { alarm } of this.#inflows) alarm.cancel();
  }

  #receive(datagram: Buffer, from: UdpAddress): void {
    const { transfer } = this.#options;
    const packet = decodePacket(datagram);
    const inflow = packet && this.#inflows[packet.sender];
    if (this.#closed || !inflow || !sameAddress(from, inflow.from) || packet.kind === Kind.ack) return;
    if (packet.kind !== (inflow.scaler ? Kind.data : Kind.result) || packet.payload.length !== transfer.payloadBytes)
      return;
    if (packet.task !== transfer.task || packet.epoch !== transfer.epoch) return;
    if (packet.seq >= Math.min(this.#packets, this.#written + transfer.slots)) return;

    const expected = inflow.window.next;
    if (inflow.window.arrive(packet.seq)) {
      this.#heardAt = this.#clock.now();
      inflow.repeatMs = REPEAT_MS;
      this.#add(packet.seq, packet.payload, inflow.scaler);
    } else if (this.#hasStalled()) return;
    const isRoutine = inflow.window.next === expected + 1 && inflow.window.next < this.#packets;
    if (!isRoutine || ++inflow.unacknowledged >= Math.min(PACKETS_PER_ACK, transfer.slots / 8))
      this.#acknowledge(inflow);
    else inflow.alarm.ringBy(this.#clock.now() + ACK_DELAY_MS);
  }

  #add(seq: number, payload: Uint8Array, scaler: Scaler | undefined): void {
    const { sink, transfer, onProgress } = this.#options;
    const { slots } = transfer;
    const sum = this.#sums[seq % slots] ?? {
      bytes: scaler ? new Uint8Array(payload.length) : payload,
      missing: this.#inflows.length,
    };
    scaler?.addTo(sum.bytes, payload);
    sum.missing--;
    this.#sums[seq % slots] = sum;
    if (seq !== this.#written || sum.missing > 0) return;

    for (let ready = this.#sums[seq % slots]; ready?.missing === 0; ready = this.#sums[this.#written % slots]) {
      this.#sums[this.#written++ % slots] = undefined;
      sink.write(ready.bytes);
    }
    try {
      onProgress?.(Math.min(transfer.bytes, this.#written * transfer.payloadBytes));
    } catch (error) {
      this.#fail(error);
    }
    if (this.#written === this.#packets) this.#done.resolve();
    // A stream that is ahead of the others has more room now.
    for (const { alarm } of this.#inflows) alarm.ringBy(this.#clock.now() + ACK_DELAY_MS);
  }

  #acknowledgeAll(): void {
    for (const inflow of this.#inflows) this.#acknowledge(inflow);
  }

  #acknowledge(inflow: Inflow): void {
    if (this.#closed) return;
    const { transfer, socket, sink } = this.#options;
    const { task, epoch, slots } = transfer;
    const report = inflow.window.report();
    const window = sink.writableNeedDrain ? 0 : Math.max(0, this.#written + slots / 2 - report.seq);
    socket.send(encodePacket({ kind: Kind.ack, task, epoch, sender: 0, ...report, window, used: 0 }), inflow.from);
    inflow.unacknowledged = 0;
    inflow.alarm.cancel();
    if (this.#written < this.#packets) inflow.alarm.ringBy(this.#clock.now() + inflow.repeatMs);
  }

  #ring(inflow: Inflow): void {
    if (this.#hasStalled()) return;
    this.#acknowledge(inflow);
    inflow.repeatMs = Math.min(MAX_REPEAT_MS, inflow.repeatMs * 1.5);
  }

  /** Fails the transfer if so. A steady flow of repeats keeps the alarms from ringing, so those ask too. */
  #hasStalled(): boolean {
    const { sink, transfer } = this.#options;
    if (this.#written === this.#packets || this.#clock.now() - this.#heardAt < transfer.stallMs) return false;
    const seconds = Number((transfer.stallMs / 1000).toFixed(1));
    const message = `the transfer stalled: nothing new for ${seconds} s, after ${this.#written} of ${this.#packets} packets`;
    this.#fail(
      sink.writableNeedDrain
        ? new NetecError(`the disk has taken nothing for ${seconds} s`)
        : new Stall(
            message,
            this.#inflows.map(({ window }) => window.next),
          ),
    );
    return true;
  }

  #fail(error: unknown): void {
    this.close();
    this.#done.reject(error);
  }
}
