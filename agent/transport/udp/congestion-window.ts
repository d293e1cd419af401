/** The payload of a full-size packet, which is what TCP's window grows by in a round trip. */
const FULL_PAYLOAD_BYTES = 1452;
/** In full-size packets. With fewer, a loss would often have no later packet to show it, and cost a timeout. */
const LEAST_WINDOW = 8;
const INITIAL_WINDOW = 16;

/**
 * How many packets the network is thought to have room for. It follows TCP's rules (RFC 5681), so that a repair and a
 * TCP flow share a link: it doubles every round trip until the first loss, halves on a loss, and then grows by one
 * full-size packet per round trip.
 */
export class CongestionWindow {
  #size: number;
  /** How many of our packets carry as much as a full-size one. */
  readonly #step: number;
  #hasSeenLoss = false;
  /** Packets below this left before the last cut, so their loss is no news. */
  #recoveryEnd = 0;

  constructor(payloadBytes: number) {
    this.#step = Math.max(1, Math.floor(FULL_PAYLOAD_BYTES / payloadBytes));
    this.#size = INITIAL_WINDOW * this.#step;
  }

  get packets(): number {
    return Math.floor(this.#size);
  }

  /** `inFlight` is the count before this ACK. A window that is not being used has not been tested, and does not grow. */
  onAcknowledged(packets: number, inFlight: number): void {
    if (2 * inFlight < this.#size) return;
    this.#size += this.#hasSeenLoss ? (packets * this.#step) / this.#size : packets;
  }

  /** `next` is the first packet that has not been sent yet. */
  onLoss(seq: number, inFlight: number, next: number): void {
    if (seq < this.#recoveryEnd) return;
    this.#hasSeenLoss = true;
    this.#recoveryEnd = next;
    this.#size = Math.max(LEAST_WINDOW * this.#step, Math.min(this.#size, inFlight) / 2);
  }
}
