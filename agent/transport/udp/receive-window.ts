import type { Ack } from "./headers.js";

/** The number of packets that one ACK can acknowledge selectively, in its `recent` bitmap. */
export const RECENT_PACKETS = 32;

/** Tracks which packets of one stream have arrived. */
export class ReceiveWindow {
  /** The first packet that is still missing. */
  next: number = 0;
  /** A ring that marks the packets beyond `next` which have arrived. */
  readonly #beyond: Uint8Array;
  #beyondCount = 0;
  /** One more than the number of the packet that arrived last. */
  #latest = 0;

  /** The caller must drop any packet that is `capacity` or more ahead of `next`. */
  constructor(capacity: number) {
    this.#beyond = new Uint8Array(capacity);
  }

  /** Returns whether this is the next packet expected, and no later one has arrived yet. */
  isInOrder(seq: number): boolean {
    return seq === this.next && this.#beyondCount === 0;
  }

  has(seq: number): boolean {
    return seq < this.next || this.#beyond[seq % this.#beyond.length] === 1;
  }

  /** Records that a run of packets has arrived. They may be duplicates. */
  markArrived(first: number, count: number): void {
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
    while (beyond[this.next % beyond.length] === 1) {
      beyond[this.next % beyond.length] = 0;
      this.next++;
      this.#beyondCount--;
    }
  }

  /**
   * Writes what has arrived into an ACK. Each ACK covers the 32 packets up to the latest arrival, so that losing one
   * ACK causes no retransmission.
   */
  fillAck(ack: Ack): void {
    ack.seq = this.next;
    ack.latest = this.#latest;
    ack.recent = 0;
    for (let bit = 0; bit < Math.min(RECENT_PACKETS, this.#latest); bit++)
      if (this.has(this.#latest - 1 - bit)) ack.recent |= 1 << bit;
  }
}
