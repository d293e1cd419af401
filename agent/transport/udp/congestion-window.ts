/** The payload of a full-size packet, which is how much TCP's window grows per round trip. */
const FULL_PAYLOAD_BYTES = 1452;
/**
 * The minimum window, in full-size packets. With fewer, there would often be no later packet to reveal a loss, which
 * would then cost a timeout.
 */
const MIN_WINDOW = 8;
const INITIAL_WINDOW = 16;

/**
 * Estimates how many packets the network has room for. It follows TCP's rules (RFC 5681), so that a repair shares a
 * link fairly with a TCP flow: it doubles every round trip until the first loss, halves on a loss, and then grows by
 * one full-size packet per round trip.
 */
export class CongestionWindow {
  #size: number;
  /** How many of our packets carry as much as a full-size one. */
  readonly #packetsPerFullPayload: number;
  #hasSeenLoss = false;
  /** Packets below this one were sent before the window was last halved, so losing them does not halve it again. */
  #recoveryEnd = 0;

  constructor(payloadBytes: number) {
    this.#packetsPerFullPayload = Math.max(1, Math.floor(FULL_PAYLOAD_BYTES / payloadBytes));
    this.#size = INITIAL_WINDOW * this.#packetsPerFullPayload;
  }

  get packets(): number {
    return Math.floor(this.#size);
  }

  /**
   * Grows the window for newly acknowledged packets. `inFlight` is the count before this ACK. A window that is less
   * than half used has not been tested, and does not grow.
   */
  onAcknowledged(packets: number, inFlight: number): void {
    if (2 * inFlight < this.#size) return;
    this.#size += this.#hasSeenLoss ? (packets * this.#packetsPerFullPayload) / this.#size : packets;
  }

  /** Halves the window for the loss of packet `seq`. `next` is the first packet that has not been sent yet. */
  onLoss(seq: number, inFlight: number, next: number): void {
    if (seq < this.#recoveryEnd) return;
    this.#hasSeenLoss = true;
    this.#recoveryEnd = next;
    this.#size = Math.max(MIN_WINDOW * this.#packetsPerFullPayload, Math.min(this.#size, inFlight) / 2);
  }
}
