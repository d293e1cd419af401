/** Reads and writes one stream's packet headers in place. `encodePacket` and `decodePacket` would allocate for each. */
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

export const emptyAck = (): Ack => ({ seq: 0, window: 0, used: 0, latest: 0, recent: 0 });

/** All packets of one kind in a stream begin with the same three words: version, kind, task, epoch and sender. */
export class Headers {
  readonly #view: DataView;
  readonly #first: number;
  readonly #second: number;
  readonly #third: number;
  /** Which bits of the third word must match. The switch copies one ACK to all senders, so its sender is ignored. */
  readonly #thirdMask: number;

  constructor(view: DataView, kind: number, { task, epoch }: Pick<Transfer, "task" | "epoch">, sender: number = 0) {
    this.#view = view;
    this.#first = (WIRE_VERSION << 24) | (kind << 16) | task;
    this.#second = Math.floor(epoch / 0x10000) | 0;
    this.#third = ((epoch % 0x10000) << 16) | sender;
    this.#thirdMask = kind === Kind.ack ? ~0xffff : ~0;
  }

  /** Whether the packet at this address is one of ours. */
  matches(packet: number): boolean {
    const view = this.#view;
    return (
      view.getInt32(packet) === this.#first &&
      view.getInt32(packet + 4) === this.#second &&
      (view.getInt32(packet + 8) & this.#thirdMask) === this.#third
    );
  }

  seqOf(packet: number): number {
    return this.#view.getUint32(packet + SEQ);
  }

  writeData(packet: number, seq: number, slot: number): void {
    this.#writeCommon(packet, seq);
    this.#view.setUint32(packet + SLOT, slot);
  }

  /** Returns the ACK's length. */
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
    this.#view.setInt32(packet, this.#first);
    this.#view.setInt32(packet + 4, this.#second);
    this.#view.setInt32(packet + 8, this.#third);
    this.#view.setUint32(packet + SEQ, seq);
  }
}
