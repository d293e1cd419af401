import type { Ack } from "./headers.js";

/** An ACK can report on this many packets beyond a gap. */
export const RECENT_PACKETS = 32;

/** Which packets of one stream have arrived. */
export class ReceiveWindow {
  /** The first packet that is still missing. */
  next: number = 0;
  /** A ring that marks the packets beyond `next` which have arrived. */
  readonly #beyond: Uint8Array;
  #beyondCount = 0;
  #latest = 0;

  /** No packet may arrive that is `capacity` or more ahead of `next`. */
  constructor(capacity: number) {
    this.#beyond = new Uint8Array(capacity);
  }

  /** Whether a packet with this number would follow all earlier ones, with no gap before or after it. */
  isInOrder(seq: number): boolean {
    return seq === this.next && this.#beyondCount === 0;
  }

  has(seq: number): boolean {
    return seq < this.next || this.#beyond[seq % this.#beyond.length] === 1;
  }

  /** Records a run of packets, which may be repeats. */
  arrive(first: number, count: number): void {
    this.#latest = first + count;
    if (this.isInOrder(first)) {
      this.next += count;
      return;
    }
    const beyond = this.#beyond;
    for (let seq = first; seq < first + count; seq++) {
      if (this.has(seq)) continue;
      beyond[seq % beyond.length] = 1;
      this.#beyondCount++;
    }
    for (; beyond[this.next % beyond.length] === 1; this.#beyondCount--) beyond[this.next++ % beyond.length] = 0;
  }

  /** Repeats the 32 packets up to the latest to arrive, so that one lost ACK causes no retransmission. */
  report(ack: Ack): void {
    ack.seq = this.next;
    ack.latest = this.#latest;
    ack.recent = 0;
    for (let bit = 0; bit < Math.min(RECENT_PACKETS, this.#latest); bit++)
      if (this.has(this.#latest - 1 - bit)) ack.recent |= 1 << bit;
  }
}
