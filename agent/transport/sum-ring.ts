import type { Scaler } from "../../coding/galois.js";
import { Workspace } from "../../coding/simd/workspace.js";
import { type Deferred, deferred } from "../../util/deferred.js";
import { InputError, NetecError } from "../../util/errors.js";
import { PIECE_BYTES } from "../pieces.js";
import { packetCountOf, type Transfer } from "./transfer.js";

/** How a receiver hands the sum on to its reader. */
export interface Delivery {
  /** The minimum size of a piece, except where the ring or the stream ends. */
  readonly minPieceBytes: number;
  /** When more than this is waiting for the reader, the senders are told to stop. */
  readonly backlogBytes: number;
}

/** For writing to disk, which is fastest with large writes and may pause for a while. */
export const TO_DISK: Delivery = { minPieceBytes: PIECE_BYTES, backlogBytes: 4 * PIECE_BYTES };
/** For forwarding to the next host of a chain, which should get each byte as soon as it has arrived. */
export const TO_NEXT_HOST: Delivery = { minPieceBytes: 1, backlogBytes: PIECE_BYTES };

/** The streams that a `SumRing` adds up, and how much it must buffer. */
export interface SumRingOptions {
  readonly transfer: Transfer;
  /** The multiplier of each stream. It may be undefined if there is only one stream. */
  readonly scalers: readonly (Scaler | undefined)[];
  /** How many packets may arrive beyond those that are complete. */
  readonly window: number;
  readonly delivery: Delivery;
  /** The size of a region in the same workspace for incoming data, which the SIMD kernels can then read in place. */
  readonly inboxBytes: number;
  /** Called when the reader has finished with a piece, so that its part of the ring is free again. */
  onSpaceFreed(): void;
}

/**
 * A ring buffer that adds up the payloads of one or more streams, in any order, and gives the sum to one reader in
 * order. The receivers of all transports use it. A TCP record counts as a packet here.
 */
export class SumRing {
  readonly workspace: Workspace<"sums" | "inbox">;
  /** The length of the ring, in packets. */
  readonly capacity: number;
  /** The length of each stream, in packets. */
  readonly packets: number;
  /** Every stream has delivered all packets below this one. */
  complete: number = 0;
  readonly #options: SumRingOptions;
  readonly #isPlainCopy: boolean;
  readonly #backlogPackets: number;
  readonly #minPiecePackets: number;
  /** The reader has finished with all packets below this one. */
  #released = 0;
  #readerWakeUp: Deferred<void> | undefined;
  #isClosed = false;

  constructor(options: SumRingOptions) {
    const { transfer, scalers, window, delivery, inboxBytes } = options;
    const { payloadBytes } = transfer;
    if (scalers.length > 1 && scalers.includes(undefined))
      throw new InputError("each of several streams needs a factor");
    this.#options = options;
    this.#isPlainCopy = scalers.length === 1 && (scalers[0]?.coefficient ?? 1) === 1;
    this.#backlogPackets = Math.ceil(delivery.backlogBytes / payloadBytes);
    this.#minPiecePackets = Math.ceil(delivery.minPieceBytes / payloadBytes);
    this.packets = packetCountOf(transfer);
    // The ring holds a whole number of pieces, so that its end cuts none of them short.
    const pieces = Math.ceil((this.#backlogPackets + window) / this.#minPiecePackets);
    this.capacity = Math.max(1, Math.min(this.packets, pieces * this.#minPiecePackets));
    this.workspace = new Workspace({ sums: this.capacity * payloadBytes, inbox: inboxBytes });
  }

  /** The number of the first packet that does not fit in the ring yet. */
  get limit(): number {
    return Math.min(this.packets, this.#released + this.capacity);
  }

  get isReaderBehind(): boolean {
    return this.complete - this.#released > this.#backlogPackets;
  }

  /**
   * Adds `count` consecutive payloads of one stream to the sum, from packet number `first` on. They start at the
   * workspace address `source`, `stride` bytes apart. The caller must add each payload only once.
   */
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

  /** Records that every stream has delivered all packets below this one, which lets the reader have them. */
  completeUpTo(packet: number): void {
    this.complete = packet;
    if (this.#hasPiece) this.#readerWakeUp?.resolve();
  }

  /** Yields the sum, without the last packet's padding. The reader may modify a piece until it requests the next. */
  async *pieces(): AsyncGenerator<Buffer> {
    const { bytes, payloadBytes } = this.#options.transfer;
    const maxPiecePackets = Math.ceil(PIECE_BYTES / payloadBytes);
    while (this.#released < this.packets) {
      while (!this.#hasPiece) {
        if (this.#isClosed) throw new NetecError("the receiver was closed before it had finished");
        this.#readerWakeUp = deferred();
        await this.#readerWakeUp.promise;
      }
      this.#readerWakeUp = undefined;
      const first = this.#released;
      const count = Math.min(this.complete - first, this.capacity - (first % this.capacity), maxPiecePackets);
      const start = this.#addressOf(first);
      const piece = this.workspace.memory.subarray(start, start + count * payloadBytes);
      yield piece.subarray(0, bytes - first * payloadBytes);
      if (!this.#isPlainCopy) piece.fill(0);
      this.#released += count;
      this.#options.onSpaceFreed();
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#readerWakeUp?.resolve();
  }

  get #hasPiece(): boolean {
    return this.complete >= Math.min(this.packets, this.#released + this.#minPiecePackets);
  }

  #addressOf(seq: number): number {
    return this.workspace.starts.sums + (seq % this.capacity) * this.#options.transfer.payloadBytes;
  }
}
