import type { Transfer } from "../transfer.js";
import { CongestionWindow } from "./congestion-window.js";
import type { Ack } from "./headers.js";
import { RECENT_PACKETS } from "./receive-window.js";

const INITIAL_RTT_MS = 100;
/** The minimum extra wait before retransmitting at a gap, in case the packet was only reordered. */
const MIN_REORDER_MS = 3;
/**
 * The minimum wait before retransmitting when ACKs report nothing new. The cause may be only a slow sender or a busy
 * switch.
 */
const MIN_SILENCE_MS = 25;
/** A gap proves that the path works and blocks the whole window, so its retransmissions back off only a little. */
const MAX_GAP_BACKOFF = 2;
const MAX_SILENCE_BACKOFF = 8;
/**
 * A round trip includes the wait for the slowest sender, so it can be very long. Waits are capped so that a packet is
 * tried this many times before the transfer counts as stalled.
 */
const TRIES_BEFORE_STALL = 10;

/**
 * A sender's sliding window, which decides what may be sent and what must be retransmitted. It does no I/O, and takes
 * the time as an argument.
 */
export class SendWindow {
  /** The first packet that has not been sent. */
  next: number = 0;
  /** The controller's limit on packets in flight, if it has set one below what the ring allows. */
  maxInFlight: number = Number.POSITIVE_INFINITY;
  readonly #slots: number;
  readonly #capacity: number;
  readonly #maxWaitMs: number;
  readonly #congestion: CongestionWindow;
  /**
   * Two rings with an entry per packet from `#acknowledged` to `next`. A send count becomes 0 once the packet has
   * arrived.
   */
  readonly #sentAt: Float64Array;
  readonly #sendCounts: Uint32Array;
  /**
   * The first packet that the ACKs do not allow yet. Nothing is sent until the first ACK, which shows that the receiver
   * and the switch are ready.
   */
  #limit = 0;
  /** One more than the highest packet known to have arrived. A packet in flight below it is a gap. */
  #arrived = 0;
  #acknowledged = 0;
  #rtt: number | undefined;
  #rttVariation = INITIAL_RTT_MS / 2;
  #quietSince = 0;
  #silences = 0;

  /** `capacity` is the maximum number of packets that the sender can keep for retransmission. */
  constructor(
    { slots, stallMs, payloadBytes }: Pick<Transfer, "slots" | "stallMs" | "payloadBytes">,
    capacity: number,
  ) {
    this.#slots = slots;
    this.#capacity = capacity;
    this.#maxWaitMs = stallMs / TRIES_BEFORE_STALL;
    this.#congestion = new CongestionWindow(payloadBytes);
    this.#sentAt = new Float64Array(capacity);
    this.#sendCounts = new Uint32Array(capacity);
  }

  /** How many new packets may be sent now. */
  get room(): number {
    const inFlight = Math.min(this.maxInFlight, this.#capacity, this.#congestion.packets);
    return Math.max(0, Math.min(this.#limit, this.#acknowledged + inFlight) - this.next);
  }

  /** Records that `count` new packets were sent, from `next` on. They must not wrap around the end of the ring. */
  send(count: number, now: number): void {
    if (this.next === this.#acknowledged) this.#quietSince = now;
    const first = this.next % this.#capacity;
    this.#sentAt.fill(now, first, first + count);
    this.#sendCounts.fill(1, first, first + count);
    this.next += count;
  }

  /** Updates the window from an ACK. An ACK for packets that were never sent is ignored. */
  acknowledge({ seq, window, used, latest, recent }: Ack, now: number): void {
    if (seq > this.next || latest > this.next) return;
    // Slots that a faster sender has opened may be filled too. Otherwise the slowest sender could never catch up.
    this.#limit = Math.max(this.#limit, seq + Math.min(used + window, this.#slots));

    // Only a new highest packet is timed. One that was overtaken has waited for some sender's retransmission, and would
    // inflate the estimate.
    if (latest > this.#arrived && this.#sendCountOf(latest - 1) === 1)
      this.#updateRtt(now - this.#sentAtOf(latest - 1));
    let hasProgress = seq > this.#acknowledged;
    if (hasProgress) {
      this.#congestion.onAcknowledged(seq - this.#acknowledged, this.next - this.#acknowledged);
      this.#acknowledged = seq;
    }
    for (let bit = 0; bit < Math.min(RECENT_PACKETS, latest - this.#acknowledged); bit++) {
      if (((recent >>> bit) & 1) === 0 || this.#sendCountOf(latest - 1 - bit) === 0) continue;
      this.#sendCounts[(latest - 1 - bit) % this.#capacity] = 0;
      hasProgress = true;
    }
    this.#arrived = Math.max(this.#arrived, seq, latest);
    if (hasProgress) {
      this.#quietSince = now;
      this.#silences = 0;
    }
  }

  /** Calls `resend` for each packet that is due for retransmission, and returns when to call this again. */
  retransmit(now: number, resend: (seq: number) => void): number {
    return Math.min(this.#retransmitGaps(now, resend), this.#probeAfterSilence(now, resend));
  }

  #retransmitGaps(now: number, resend: (seq: number) => void): number {
    const rtt = this.#rtt ?? INITIAL_RTT_MS;
    const wait = rtt + Math.max(MIN_REORDER_MS, rtt / 4);
    let nextCheckAt = Number.POSITIVE_INFINITY;
    // A long run of losses is retransmitted one congestion window at a time, or it would overflow the same queue again.
    for (let seq = this.#acknowledged, gaps = 0; seq < this.#arrived && gaps < this.#congestion.packets; seq++) {
      if (this.#sendCountOf(seq) === 0) continue;
      gaps++;
      if (this.#gapDueAt(seq, wait) <= now) {
        this.#congestion.onLoss(seq, this.next - this.#acknowledged, this.next);
        this.#countResend(seq, now);
        resend(seq);
      }
      nextCheckAt = Math.min(nextCheckAt, this.#gapDueAt(seq, wait));
    }
    return nextCheckAt;
  }

  /**
   * After a silence, retransmits only the last packet. Once that is acknowledged, every earlier loss shows as a gap.
   */
  #probeAfterSilence(now: number, resend: (seq: number) => void): number {
    const last = this.next - 1;
    if (this.#sendCountOf(last) === 0) return Number.POSITIVE_INFINITY;
    const wait = Math.max(MIN_SILENCE_MS, (this.#rtt ?? INITIAL_RTT_MS) + 4 * this.#rttVariation);
    if (this.#quietSince + this.#backOff(wait, this.#silences, MAX_SILENCE_BACKOFF) <= now) {
      this.#quietSince = now;
      this.#silences++;
      this.#countResend(last, now);
      resend(last);
    }
    return this.#quietSince + this.#backOff(wait, this.#silences, MAX_SILENCE_BACKOFF);
  }

  #gapDueAt(seq: number, wait: number): number {
    return this.#sentAtOf(seq) + this.#backOff(wait, this.#sendCountOf(seq) - 1, MAX_GAP_BACKOFF);
  }

  #backOff(wait: number, tries: number, maxFactor: number): number {
    return Math.min(this.#maxWaitMs, tries === 0 ? wait : wait * Math.min(maxFactor, 1.5 ** tries));
  }

  /** Returns how many times a packet has been sent, or 0 if it is known to have arrived. */
  #sendCountOf(seq: number): number {
    return seq < this.#acknowledged ? 0 : (this.#sendCounts[seq % this.#capacity] as number);
  }

  #sentAtOf(seq: number): number {
    return this.#sentAt[seq % this.#capacity] as number;
  }

  #countResend(seq: number, now: number): void {
    this.#sendCounts[seq % this.#capacity] = this.#sendCountOf(seq) + 1;
    this.#sentAt[seq % this.#capacity] = now;
  }

  /** Updates the smoothed round-trip time and its variation, with the gains of RFC 6298. */
  #updateRtt(sample: number): void {
    if (this.#rtt === undefined) {
      this.#rttVariation = sample / 2;
      this.#rtt = sample;
      return;
    }
    this.#rttVariation += (Math.abs(sample - this.#rtt) - this.#rttVariation) / 4;
    this.#rtt += (sample - this.#rtt) / 8;
  }
}
