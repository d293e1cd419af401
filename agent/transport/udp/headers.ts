/**
 * Reads and writes one stream's packet headers in place. `encodePacket` and `decodePacket` would allocate per packet.
 */

import { ACK_BYTES, Kind, offsetOf, WIRE_VERSION } from "../../../protocol/wire.js";
import type { Transfer } from "../transfer.js";

const SEQ = offsetOf("seq");
const SLOT = offsetOf("slot");
const WINDOW = offsetOf("window");
const USED = offsetOf("used");
const LATEST = offsetOf("latest");
const RECENT = offsetOf("recent");

/** The fields of an ACK; see docs/wire-format.md. */
export interface Ack {
  seq: number;
  window: number;
  used: number;
  latest: number;
  recent: number;
}

/** Returns an ACK to fill in. Each sender and receiver reuses a single one. */
export const emptyAck = (): Ack => ({ seq: 0, window: 0, used: 0, latest: 0, recent: 0 });

/**
 * The headers of one kind of packet in one stream. They all begin with the same three 32-bit words, which hold the
 * version, kind, task, epoch and sender. Each `packet` argument is the packet's offset in the view.
 */
export class Headers {
  readonly #view: DataView;
  readonly #firstWord: number;
  readonly #secondWord: number;
  readonly #thirdWord: number;
  /** Which bits of the third word must match. The switch copies one ACK to all senders, so its sender is ignored. */
  readonly #thirdWordMask: number;

  constructor(view: DataView, kind: number, { task, epoch }: Pick<Transfer, "task" | "epoch">, sender: number = 0) {
    this.#view = view;
    this.#firstWord = (WIRE_VERSION << 24) | (kind << 16) | task;
    this.#secondWord = Math.floor(epoch / 0x10000) | 0;
    this.#thirdWord = ((epoch % 0x10000) << 16) | sender;
    this.#thirdWordMask = kind === Kind.ack ? ~0xffff : ~0;
  }

  /** Returns whether the packet is of this kind and belongs to this stream. */
  matches(packet: number): boolean {
    const view = this.#view;
    return (
      view.getInt32(packet) === this.#firstWord &&
      view.getInt32(packet + 4) === this.#secondWord &&
      (view.getInt32(packet + 8) & this.#thirdWordMask) === this.#thirdWord
    );
  }

  seqOf(packet: number): number {
    return this.#view.getUint32(packet + SEQ);
  }

  writeData(packet: number, seq: number, slot: number): void {
    this.#writeCommon(packet, seq);
    this.#view.setUint32(packet + SLOT, slot);
  }

  /** Writes an ACK, and returns its length. */
  writeAck(packet: number, { seq, window, used, latest, recent }: Ack): number {
    this.#writeCommon(packet, seq);
    this.#view.setUint32(packet + WINDOW, window);
    this.#view.setUint32(packet + USED, used);
    this.#view.setUint32(packet + LATEST, latest);
    this.#view.setUint32(packet + RECENT, recent);
    return ACK_BYTES;
  }

  readAck(packet: number, ack: Ack): void {
    ack.seq = this.seqOf(packet);
    ack.window = this.#view.getUint32(packet + WINDOW);
    ack.used = this.#view.getUint32(packet + USED);
    ack.latest = this.#view.getUint32(packet + LATEST);
    ack.recent = this.#view.getInt32(packet + RECENT);
  }

  #writeCommon(packet: number, seq: number): void {
    this.#view.setInt32(packet, this.#firstWord);
    this.#view.setInt32(packet + 4, this.#secondWord);
    this.#view.setInt32(packet + 8, this.#thirdWord);
    this.#view.setUint32(packet + SEQ, seq);
  }
}
