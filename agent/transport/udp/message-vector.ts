import { ipToNumber, type UdpAddress } from "../../../protocol/addresses.js";
import type { Libc } from "../libc.js";

export const SOL_UDP = 17;
export const UDP_SEGMENT = 103;
export const UDP_GRO = 104;
const AF_INET = 2;

/** Sizes and offsets in the C structures mmsghdr, iovec, sockaddr_in and cmsghdr, on 64-bit Linux. */
const HEADER = {
  bytes: 64,
  name: 0,
  nameBytes: 8,
  parts: 16,
  partCount: 24,
  control: 32,
  controlBytes: 40,
  length: 56,
};
const PART = { bytes: 16, base: 0, length: 8 };
const NAME = { bytes: 16, family: 0, port: 2, ip: 4 };
const CONTROL = { bytes: 24, level: 8, type: 12, value: 16 };

/** An address in the form that a message holds. */
export interface NumericAddress {
  readonly ip: number;
  readonly udpPort: number;
}

export const numericAddress = ({ ip, udpPort }: UdpAddress): NumericAddress => ({ ip: ipToNumber(ip), udpPort });

/** The array of messages that sendmmsg and recvmmsg take. Each message is one stretch of the same block of memory. */
export class MessageVector {
  /** What to pass to those calls. */
  readonly address: bigint;
  readonly #view: DataView;
  /** Where each of the other arrays starts. The headers come first. */
  readonly #parts: number;
  readonly #names: number;
  readonly #controls: number;
  /** The block's address in two halves, since a BigInt for each message would be an allocation. */
  readonly #memoryLow: number;
  readonly #memoryHigh: number;

  constructor(libc: Libc, memory: Uint8Array, count: number) {
    this.#parts = count * HEADER.bytes;
    this.#names = this.#parts + count * PART.bytes;
    this.#controls = this.#names + count * NAME.bytes;
    const bytes = new Uint8Array(new ArrayBuffer(this.#controls + count * CONTROL.bytes));
    this.#view = new DataView(bytes.buffer);
    this.address = libc.addressOf(bytes);
    const base = libc.addressOf(memory);
    this.#memoryLow = Number(base & 0xffff_ffffn);
    this.#memoryHigh = Number(base >> 32n);

    const point = (field: number, to: number): void => this.#view.setBigUint64(field, this.address + BigInt(to), true);
    for (let message = 0; message < count; message++) {
      const header = message * HEADER.bytes;
      point(header + HEADER.name, this.#names + message * NAME.bytes);
      point(header + HEADER.parts, this.#parts + message * PART.bytes);
      point(header + HEADER.control, this.#controls + message * CONTROL.bytes);
      this.#view.setUint32(header + HEADER.nameBytes, NAME.bytes, true);
      this.#view.setUint32(header + HEADER.partCount, 1, true);
    }
  }

  /** Says which bytes of the memory a message sends, or may fill. */
  setBytes(message: number, start: number, bytes: number): void {
    const part = this.#parts + message * PART.bytes;
    const low = this.#memoryLow + start;
    this.#view.setUint32(part + PART.base, low, true);
    this.#view.setUint32(part + PART.base + 4, this.#memoryHigh + Math.floor(low / 2 ** 32), true);
    this.#view.setUint32(part + PART.length, bytes, true);
  }

  setDestination(message: number, { ip, udpPort }: NumericAddress): void {
    const name = this.#names + message * NAME.bytes;
    this.#view.setUint16(name + NAME.family, AF_INET, true);
    this.#view.setUint16(name + NAME.port, udpPort);
    this.#view.setUint32(name + NAME.ip, ip);
  }

  /** Makes room for the kernel to report a run's datagram size. Each receive overwrites that. */
  readyToReceive(message: number): void {
    this.#view.setUint32(message * HEADER.bytes + HEADER.controlBytes, CONTROL.bytes, true);
  }

  isFrom(message: number, { ip, udpPort }: NumericAddress): boolean {
    const name = this.#names + message * NAME.bytes;
    return this.#view.getUint16(name + NAME.port) === udpPort && this.#view.getUint32(name + NAME.ip) === ip;
  }

  receivedBytes(message: number): number {
    return this.#view.getUint32(message * HEADER.bytes + HEADER.length, true);
  }

  /** The size of each datagram in a received message, which is the whole message unless the kernel joined several. */
  datagramBytes(message: number): number {
    const view = this.#view;
    const control = this.#controls + message * CONTROL.bytes;
    const isRun =
      view.getUint32(message * HEADER.bytes + HEADER.controlBytes, true) > 0 &&
      view.getInt32(control + CONTROL.level, true) === SOL_UDP &&
      view.getInt32(control + CONTROL.type, true) === UDP_GRO;
    return isRun ? view.getInt32(control + CONTROL.value, true) : this.receivedBytes(message);
  }
}
