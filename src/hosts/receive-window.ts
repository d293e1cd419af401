import type { Ack } from "./send-window.js";

/** Which packets of one stream have arrived. */
export class ReceiveWindow {
  /** The first packet that is still missing. */
  #next = 0;
  readonly #beyond = new Set<number>();
  #latest = 0;

  get next(): number {
    return this.#next;
  }

  /** Records a packet, and says whether it is new. */
  arrive(seq: number): boolean {
    this.#latest = seq + 1;
    if (this.#has(seq)) return false;
    this.#beyond.add(seq);
    while (this.#beyond.delete(this.#next)) this.#next++;
    return true;
  }

  /** Repeats the 32 packets up to the latest to arrive, so that one lost ACK causes no retransmission. */
  report(): Pick<Ack, "seq" | "latest" | "recent"> {
    let recent = 0;
    for (let bit = 0; bit < Math.min(32, this.#latest); bit++)
      if (this.#has(this.#latest - 1 - bit)) recent |= 1 << bit;
    return { seq: this.#next, latest: this.#latest, recent: recent >>> 0 };
  }

  #has(seq: number): boolean {
    return seq < this.#next || this.#beyond.has(seq);
  }
}
