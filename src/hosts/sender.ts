import type { UdpAddress } from "../core/addresses.js";
import { Alarm, type Clock, systemClock } from "../core/clock.js";
import { type Deferred, deferred } from "../core/deferred.js";
import { NetecError } from "../core/errors.js";
import { Fingerprint } from "../core/fingerprint.js";
import type { Scaler } from "../core/galois.js";
import { decodePacket, encodePacket, Kind } from "../core/wire.js";
import { type DatagramSocket, sameAddress } from "./datagram.js";
import { SendWindow } from "./send-window.js";
import { packetsOf, type Transfer } from "./transfer.js";

type Source = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface SenderOptions {
  readonly transfer: Transfer;
  /** This sender's place among the task's senders. */
  readonly index: number;
  readonly socket: DatagramSocket;
  readonly to: UdpAddress;
  /** The shard, in pieces of any size. It may be shorter than the transfer. */
  readonly source: Source;
  /** For a switch that only adds. */
  readonly scaler?: Scaler;
  readonly clock?: Clock;
}

/** Cuts the source into payloads, and goes on with zeros to the end of the transfer. They all share one buffer. */
async function* payloadsOf(source: Source, transfer: Transfer): AsyncGenerator<Uint8Array> {
  const { payloadBytes } = transfer;
  const payload = Buffer.alloc(payloadBytes);
  let offset = 0;
  for await (const piece of source) {
    if (offset + piece.length > transfer.bytes) throw new NetecError("a survivor is longer than its stripe");
    for (let taken = 0; taken < piece.length; ) {
      const part = piece.subarray(taken, taken + payloadBytes - (offset % payloadBytes));
      payload.set(part, offset % payloadBytes);
      taken += part.length;
      offset += part.length;
      if (offset % payloadBytes === 0) yield payload;
    }
  }
  payload.fill(0, offset % payloadBytes);
  for (let seq = Math.floor(offset / payloadBytes); seq < packetsOf(transfer); seq++) {
    yield payload;
    payload.fill(0);
  }
}

/** Streams one survivor as fast as the ACKs allow, and retransmits until it is closed. */
export class Sender {
  /** The fingerprint of the unscaled stream, without what fills the last packet, once all of it has been sent. */
  readonly fingerprint: Promise<Uint8Array>;
  /** When the last ACK came, or else when the sender started. */
  acknowledgedAt: number;
  readonly #options: SenderOptions;
  readonly #clock: Clock;
  readonly #window: SendWindow<Buffer>;
  readonly #alarm: Alarm;
  #opened: Deferred<void> | undefined;
  #closed = false;

  constructor(options: SenderOptions) {
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
    this.acknowledgedAt = this.#clock.now();
    this.#window = new SendWindow(options.transfer);
    this.#alarm = new Alarm(this.#clock, () => this.#retransmit());
    options.socket.listen((datagram, from) => this.#receive(datagram, from));
    this.fingerprint = this.#stream();
    this.fingerprint.catch(() => {}); // After `close`, nobody may be waiting.
  }

  /** Keeps at most this many packets in flight, so that other transfers get their share of a link. 0 lifts the limit. */
  limitWindow(packets: number): void {
    this.#window.cap = packets || Number.POSITIVE_INFINITY;
    if (this.#window.isOpen) this.#opened?.resolve();
  }

  close(): void {
    this.#closed = true;
    this.#alarm.cancel();
    this.#opened?.resolve();
  }

  async #stream(): Promise<Uint8Array> {
    const { transfer, index, socket, to, source, scaler } = this.#options;
    const { task, epoch, slots } = transfer;
    const fingerprint = new Fingerprint();
    const scaled = new Uint8Array(transfer.payloadBytes);
    for await (const plain of payloadsOf(source, transfer)) {
      fingerprint.update(plain.subarray(0, transfer.bytes - this.#window.next * plain.length));
      const payload = scaler ? scaled.fill(0) : plain;
      scaler?.addTo(payload, plain);
      while (!this.#window.isOpen && !this.#closed) {
        this.#opened = deferred();
        await this.#opened.promise;
      }
      if (this.#closed) throw new NetecError("the sender was closed before it had finished");
      const seq = this.#window.next;
      const datagram = encodePacket({ kind: Kind.data, task, epoch, sender: index, seq, slot: seq % slots, payload });
      this.#window.send(datagram, this.#clock.now());
      socket.send(datagram, to);
      this.#retransmit();
    }
    return fingerprint.digest();
  }

  #receive(datagram: Buffer, from: UdpAddress): void {
    const { transfer, to } = this.#options;
    const packet = decodePacket(datagram);
    if (this.#closed || packet?.kind !== Kind.ack || !sameAddress(from, to)) return;
    if (packet.task !== transfer.task || packet.epoch !== transfer.epoch) return;
    this.acknowledgedAt = this.#clock.now();
    this.#window.acknowledge(packet, this.acknowledgedAt);
    this.#retransmit();
    if (this.#window.isOpen) this.#opened?.resolve();
  }

  #retransmit(): void {
    const { items, askAgainAt } = this.#window.retransmit(this.#clock.now());
    for (const datagram of items) this.#options.socket.send(datagram, this.#options.to);
    this.#alarm.ringBy(askAgainAt);
  }
}
