import type { Scaler } from "../../coding/galois.js";
import { Workspace } from "../../coding/simd/workspace.js";
import { type Deferred, deferred } from "../../util/deferred.js";
import { InputError, NetecError } from "../../util/errors.js";
import { PIECE_BYTES, packetsOf, type Transfer } from "./transfer.js";

/** How a receiver hands its stream on. */
export interface Delivery {
  /** The reader gets no less than this at a time, except where the ring or the stream ends. */
  readonly leastBytes: number;
  /** When more than this waits for the reader, the senders are told to stop. */
  readonly backlogBytes: number;
}

/** A disk wants large writes, and may pause for a while. */
export const TO_DISK: Delivery = { leastBytes: PIECE_BYTES, backlogBytes: 4 * PIECE_BYTES };
/** The next host of a chain wants each byte as soon as it is there. */
export const TO_NEXT_HOST: Delivery = { leastBytes: 1, backlogBytes: PIECE_BYTES };

export interface SumRingOptions {
  readonly transfer: Transfer;
  /** What each stream is multiplied by. A stream that comes alone needs none. */
  readonly scalers: readonly (Scaler | undefined)[];
  /** How many packets may arrive ahead of those that are complete. */
  readonly window: number;
  readonly delivery: Delivery;
  /** Room in the same workspace for what comes off the network. */
  readonly inboxBytes: number;
  /** Called when the reader has finished with a piece. */
  onRoom(): void;
}

/** Adds the payloads of one or more streams up, in any order, and gives the sum to one reader in order. */
export class SumRing {
  readonly workspace: Workspace<"sums" | "inbox">;
  /** The length of the ring, and of the stream, in packets. */
  readonly capacity: number;
  readonly packets: number;
  /** Every stream has delivered all packets below this one. */
  complete: number = 0;
  readonly #options: SumRingOptions;
  readonly #isPlainCopy: boolean;
  readonly #backlogPackets: number;
  readonly #leastPackets: number;
  /** The reader has finished with all packets below this one. */
  #released = 0;
  #change: Deferred<void> | undefined;
  #isClosed = false;

  constructor(options: SumRingOptions) {
    const { transfer, scalers, window, delivery, inboxBytes } = options;
    const { payloadBytes } = transfer;
    if (scalers.length > 1 && scalers.includes(undefined))
      throw new InputError("each of several streams needs a factor");
    this.#options = options;
    this.#isPlainCopy = scalers.length === 1 && (scalers[0]?.coefficient ?? 1) === 1;
    this.#backlogPackets = Math.ceil(delivery.backlogBytes / payloadBytes);
    this.#leastPackets = Math.ceil(delivery.leastBytes / payloadBytes);
    this.packets = packetsOf(transfer);
    // With a whole number of pieces in the ring, its end cuts none of them short.
    const pieces = Math.ceil((this.#backlogPackets + window) / this.#leastPackets);
    this.capacity = Math.max(1, Math.min(this.packets, pieces * this.#leastPackets));
    this.workspace = new Workspace({ sums: this.capacity * payloadBytes, inbox: inboxBytes });
  }

  /** The first packet that there is no room for. */
  get limit(): number {
    return Math.min(this.packets, this.#released + this.capacity);
  }

  get isReaderBehind(): boolean {
    return this.complete - this.#released > this.#backlogPackets;
  }

  /** Adds a run of a stream's payloads, which lie `stride` apart in the workspace. Each must be added only once. */
  add(stream: number, first: number, count: number, source: number, stride: number): void {
    const { payloadBytes } = this.#options.transfer;
    const beforeEnd = Math.min(count, this.capacity - (first % this.capacity));
    const target = this.#addressOf(first);
    if (this.#isPlainCopy) this.workspace.kernels.copy(target, payloadBytes, source, stride, payloadBytes, beforeEnd);
    else {
      const scaler = this.#options.scalers[stream] as Scaler;
      for (let n = 0; n < beforeEnd; n++)
        this.workspace.multiplyAdd(scaler, target + n * payloadBytes, source + n * stride, payloadBytes);
    }
    if (beforeEnd < count) this.add(stream, first + beforeEnd, count - beforeEnd, source + beforeEnd * stride, stride);
  }

  completeUpTo(packet: number): void {
    this.complete = packet;
    if (this.#hasPiece) this.#change?.resolve();
  }

  /** The sum, without what fills the last packet. The reader may change a piece, until it asks for the next. */
  async *pieces(): AsyncGenerator<Buffer> {
    const { bytes, payloadBytes } = this.#options.transfer;
    const mostPackets = Math.ceil(PIECE_BYTES / payloadBytes);
    while (this.#released < this.packets) {
      while (!this.#hasPiece) {
        if (this.#isClosed) throw new NetecError("the receiver was closed before it had finished");
        this.#change = deferred();
        await this.#change.promise;
      }
      this.#change = undefined;
      const first = this.#released;
      const count = Math.min(this.complete - first, this.capacity - (first % this.capacity), mostPackets);
      const start = this.#addressOf(first);
      const piece = this.workspace.memory.subarray(start, start + count * payloadBytes);
      yield piece.subarray(0, bytes - first * payloadBytes);
      if (!this.#isPlainCopy) piece.fill(0);
      this.#released += count;
      this.#options.onRoom();
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#change?.resolve();
  }

  get #hasPiece(): boolean {
    return this.complete >= Math.min(this.packets, this.#released + this.#leastPackets);
  }

  #addressOf(seq: number): number {
    return this.workspace.starts.sums + (seq % this.capacity) * this.#options.transfer.payloadBytes;
  }
}
