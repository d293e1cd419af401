import type { Transfer } from "../transfer.js";
import { CongestionWindow } from "./congestion-window.js";
import type { Ack } from "./headers.js";
import { RECENT_PACKETS } from "./receive-window.js";

const INITIAL_RTT_MS = 100;
/** How long to wait at a gap, for packets that were only overtaken. */
const MIN_REORDER_MS = 3;
/** How long to wait in a silence, which may be no more than a slow sender or a busy switch. */
const MIN_SILENCE_MS = 25;
/** A gap shows that the path works, and holds the whole window up, so it is retried briskly. */
const MAX_GAP_BACKOFF = 2;
const MAX_SILENCE_BACKOFF = 8;
/** A round trip includes the wait for the slowest sender. However long that was, this many tries come before a stall. */
const TRIES_BEFORE_STALL = 10;

/** A sender's sliding window: what may be sent, and what must be sent again. It keeps no time of its own. */
export class SendWindow {
  /** The first packet that has not been sent. */
  next: number = 0;
  /** The most packets in flight, where that is to be fewer than the ring allows. */
  cap: number = Number.POSITIVE_INFINITY;
  readonly #slots: number;
  readonly #capacity: number;
  readonly #longestWait: number;
  readonly #congestion: CongestionWindow;
  /** Rings with an entry for each packet from `#acknowledged` to `next`. `#sends` is 0 once the packet has arrived. */
  readonly #sentAt: Float64Array;
  readonly #sends: Uint32Array;
  /** Nothing is sent until the first ACK, which shows that the receiver and the switch are ready. */
  #limit = 0;
  /** One past the greatest packet known to have arrived. A packet in flight below it is a gap. */
  #arrived = 0;
  #acknowledged = 0;
  #rtt: number | undefined;
  #rttSpread = INITIAL_RTT_MS / 2;
  #quietSince = 0;
  #silences = 0;

  /** `capacity` is the most packets that the sender can keep for retransmission. */
  constructor(
    { slots, stallMs, payloadBytes }: Pick<Transfer, "slots" | "stallMs" | "payloadBytes">,
    capacity: number,
  ) {
    this.#slots = slots;
    this.#capacity = capacity;
    this.#longestWait = stallMs / TRIES_BEFORE_STALL;
    this.#congestion = new CongestionWindow(payloadBytes);
    this.#sentAt = new Float64Array(capacity);
    this.#sends = new Uint32Array(capacity);
  }

  /** How many new packets may be sent now. */
  get room(): number {
    const inFlight = Math.min(this.cap, this.#capacity, this.#congestion.packets);
    return Math.max(0, Math.min(this.#limit, this.#acknowledged + inFlight) - this.next);
  }

  /** Records the first sending of so many packets from `next` on. They must not wrap round the ring. */
  send(count: number, now: number): void {
    if (this.next === this.#acknowledged) this.#quietSince = now;
    const first = this.next % this.#capacity;
    this.#sentAt.fill(now, first, first + count);
    this.#sends.fill(1, first, first + count);
    this.next += count;
  }

  acknowledge({ seq, window, used, latest, recent }: Ack, now: number): void {
    if (seq > this.next || latest > this.next) return;
    // Slots that a faster sender has opened are free to fill; without that, the slowest could never catch up.
    this.#limit = Math.max(this.#limit, seq + Math.min(used + window, this.#slots));

    // A packet that was overtaken has waited for some sender's retransmission. Timing it would lengthen the next wait.
    if (latest > this.#arrived && this.#sendsOf(latest - 1) === 1) this.#measure(now - this.#sentAtOf(latest - 1));
    let hasNews = seq > this.#acknowledged;
    if (hasNews) {
      this.#congestion.onAcknowledged(seq - this.#acknowledged, this.next - this.#acknowledged);
      this.#acknowledged = seq;
    }
    for (let bit = 0; bit < Math.min(RECENT_PACKETS, latest - this.#acknowledged); bit++) {
      if (((recent >>> bit) & 1) === 0 || this.#sendsOf(latest - 1 - bit) === 0) continue;
      this.#sends[(latest - 1 - bit) % this.#capacity] = 0;
      hasNews = true;
    }
    this.#arrived = Math.max(this.#arrived, seq, latest);
    if (hasNews) {
      this.#quietSince = now;
      this.#silences = 0;
    }
  }

  /** Calls `resend` for each packet that is to go again now, and returns the time at which to ask next. */
  retransmit(now: number, resend: (seq: number) => void): number {
    return Math.min(this.#fillGaps(now, resend), this.#breakSilence(now, resend));
  }

  #fillGaps(now: number, resend: (seq: number) => void): number {
    const rtt = this.#rtt ?? INITIAL_RTT_MS;
    const wait = rtt + Math.max(MIN_REORDER_MS, rtt / 4);
    let askAgainAt = Number.POSITIVE_INFINITY;
    // A long run of losses is sent again one congestion window at a time, or it would overflow the same queue again.
    for (let seq = this.#acknowledged, gaps = 0; seq < this.#arrived && gaps < this.#congestion.packets; seq++) {
      if (this.#sendsOf(seq) === 0) continue;
      gaps++;
      if (this.#gapDueAt(seq, wait) <= now) {
        this.#congestion.onLoss(seq, this.next - this.#acknowledged, this.next);
        this.#countResend(seq, now);
        resend(seq);
      }
      askAgainAt = Math.min(askAgainAt, this.#gapDueAt(seq, wait));
    }
    return askAgainAt;
  }

  /** After a silence only the last packet goes again. Once it is answered, every loss before it shows as a gap. */
  #breakSilence(now: number, resend: (seq: number) => void): number {
    const last = this.next - 1;
    if (this.#sendsOf(last) === 0) return Number.POSITIVE_INFINITY;
    const wait = Math.max(MIN_SILENCE_MS, (this.#rtt ?? INITIAL_RTT_MS) + 4 * this.#rttSpread);
    if (this.#quietSince + this.#backOff(wait, this.#silences, MAX_SILENCE_BACKOFF) <= now) {
      this.#quietSince = now;
      this.#silences++;
      this.#countResend(last, now);
      resend(last);
    }
    return this.#quietSince + this.#backOff(wait, this.#silences, MAX_SILENCE_BACKOFF);
  }

  #gapDueAt(seq: number, wait: number): number {
    return this.#sentAtOf(seq) + this.#backOff(wait, this.#sendsOf(seq) - 1, MAX_GAP_BACKOFF);
  }

  #backOff(wait: number, tries: number, most: number): number {
    return Math.min(this.#longestWait, tries === 0 ? wait : wait * Math.min(most, 1.5 ** tries));
  }

  /** How often a packet has been sent, or 0 if it is known to have arrived. */
  #sendsOf(seq: number): number {
    return seq < this.#acknowledged ? 0 : (this.#sends[seq % this.#capacity] as number);
  }

  #sentAtOf(seq: number): number {
    return this.#sentAt[seq % this.#capacity] as number;
  }

  #countResend(seq: number, now: number): void {
    this.#sends[seq % this.#capacity] = this.#sendsOf(seq) + 1;
    this.#sentAt[seq % this.#capacity] = now;
  }

  /** Smooths with the gains of RFC 6298. */
  #measure(sample: number): void {
    this.#rttSpread =
      this.#rtt === undefined ? sample / 2 : this.#rttSpread + (Math.abs(sample - this.#rtt) - this.#rttSpread) / 4;
    this.#rtt = this.#rtt === undefined ? sample : this.#rtt + (sample - this.#rtt) / 8;
  }
}
