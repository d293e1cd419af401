import type { AckPacket } from "../core/wire.js";
import type { Transfer } from "./transfer.js";

const INITIAL_RTT_MS = 100;
/** Patience with a gap, for packets that were only overtaken. */
const MIN_REORDER_MS = 3;
/** Patience with a silence, which may be no more than a slow sender or a busy switch. */
const MIN_SILENCE_MS = 25;
/** A gap shows that the path works, and holds the whole window up, so it is retried briskly. */
const MAX_GAP_BACKOFF = 2;
const MAX_SILENCE_BACKOFF = 8;
/** A round trip includes the wait for the slowest sender. However long that was, this many tries come before a stall. */
const TRIES_BEFORE_STALL = 10;

interface Flight<Item> {
  readonly item: Item;
  sentAt: number;
  retries: number;
}

export type Ack = Pick<AckPacket, "seq" | "window" | "used" | "latest" | "recent">;

/** A sender's sliding window: what may be sent, and what must be sent again. It keeps no time of its own. */
export class SendWindow<Item> {
  readonly #slots: number;
  readonly #longestWait: number;
  /** By slot. A Map would keep acknowledged packets alive through its discarded tables, until the next full collection. */
  readonly #flights: (Flight<Item> | undefined)[] = [];
  #inFlight = 0;
  #next = 0;
  /** Nothing is sent until the first ACK, which shows that the receiver and the switch are ready. */
  #limit = 0;
  /** One past the greatest packet known to have arrived. A packet in flight below it is a gap. */
  #arrived = 0;
  #acknowledged = 0;
  #rtt: number | undefined;
  #rttSpread = INITIAL_RTT_MS / 2;
  #quietSince = 0;
  #silences = 0;
  /** The most packets in flight, where that is to be fewer than the ring allows. */
  cap: number = Number.POSITIVE_INFINITY;

  constructor({ slots, stallMs }: Pick<Transfer, "slots" | "stallMs">) {
    this.#slots = slots;
    this.#longestWait = stallMs / TRIES_BEFORE_STALL;
  }

  get next(): number {
    return this.#next;
  }

  get isOpen(): boolean {
    return this.#next < Math.min(this.#limit, this.#acknowledged + this.cap);
  }

  /** Records the first sending of packet `next`. */
  send(item: Item, now: number): void {
    if (this.#inFlight++ === 0) this.#quietSince = now;
    this.#flights[this.#next++ % this.#slots] = { item, sentAt: now, retries: 0 };
  }

  acknowledge({ seq, window, used, latest, recent }: Ack, now: number): void {
    if (seq > this.#next || latest > this.#next) return;
    // Slots that a faster sender has opened are free to fill; without that, the slowest could never catch up.
    this.#limit = Math.max(this.#limit, seq + Math.min(used + window, this.#slots));

    const newest = this.#flightOf(latest - 1);
    // A packet that was overtaken has waited for some sender's retransmission. Timing it would lengthen the next wait.
    if (newest?.retries === 0 && latest > this.#arrived) this.#measure(now - newest.sentAt);
    const before = this.#inFlight;
    for (; this.#acknowledged < seq; this.#acknowledged++) this.#land(this.#acknowledged);
    for (let bit = 0; bit < 32; bit++) if ((recent >>> bit) & 1) this.#land(latest - 1 - bit);
    this.#arrived = Math.max(this.#arrived, seq, latest);
    if (this.#inFlight < before) {
      this.#quietSince = now;
      this.#silences = 0;
    }
  }

  /** The packets to send again now, and when to ask next. */
  retransmit(now: number): { items: Item[]; askAgainAt: number } {
    const rtt = this.#rtt ?? INITIAL_RTT_MS;
    const backOff = (wait: number, tries: number, most: number): number =>
      Math.min(this.#longestWait, wait * Math.min(most, 1.5 ** tries));
    const items: Item[] = [];
    const resend = (flight: Flight<Item>): void => {
      flight.sentAt = now;
      flight.retries++;
      items.push(flight.item);
    };

    let askAgainAt = Number.POSITIVE_INFINITY;
    for (let number = this.#acknowledged; number < this.#arrived; number++) {
      const flight = this.#flightOf(number);
      if (!flight) continue;
      const dueAt = (): number =>
        flight.sentAt + backOff(rtt + Math.max(MIN_REORDER_MS, rtt / 4), flight.retries, MAX_GAP_BACKOFF);
      if (dueAt() <= now) resend(flight);
      askAgainAt = Math.min(askAgainAt, dueAt());
    }

    // After a silence only the last packet goes again. Once it is answered, every loss before it shows as a gap.
    const last = this.#flightOf(this.#next - 1);
    if (last) {
      const dueAt = (): number =>
        this.#quietSince +
        backOff(Math.max(MIN_SILENCE_MS, rtt + 4 * this.#rttSpread), this.#silences, MAX_SILENCE_BACKOFF);
      if (dueAt() <= now) {
        resend(last);
        this.#quietSince = now;
        this.#silences++;
      }
      askAgainAt = Math.min(askAgainAt, dueAt());
    }
    return { items, askAgainAt };
  }

  #flightOf(number: number): Flight<Item> | undefined {
    return number >= this.#acknowledged ? this.#flights[number % this.#slots] : undefined;
  }

  #land(number: number): void {
    if (!this.#flightOf(number)) return;
    this.#flights[number % this.#slots] = undefined;
    this.#inFlight--;
  }

  /** Smooths with the gains of RFC 6298. */
  #measure(sample: number): void {
    this.#rttSpread =
      this.#rtt === undefined ? sample / 2 : this.#rttSpread + (Math.abs(sample - this.#rtt) - this.#rttSpread) / 4;
    this.#rtt = this.#rtt === undefined ? sample : this.#rtt + (sample - this.#rtt) / 8;
  }
}
