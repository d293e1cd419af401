import { ipToNumber, type UdpAddress } from "../../../protocol/addresses.js";
import type { Libc } from "../libc.js";

export const SOL_UDP = 17;
export const UDP_SEGMENT = 103;
export const UDP_GRO = 104;
const AF_INET = 2;

/**
 * Sizes and offsets in the C structures on 64-bit Linux. HEADER is mmsghdr, PART is iovec, NAME is sockaddr_in, and
 * CONTROL is cmsghdr.
 */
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

/** An address whose IP address is already a number, as sockaddr_in holds it. */
export interface NumericAddress {
  readonly ip: number;
  readonly udpPort: number;
}

export const numericAddress = ({ ip, udpPort }: UdpAddress): NumericAddress => ({ ip: ipToNumber(ip), udpPort });

/**
 * The array of messages that sendmmsg and recvmmsg take. Each message refers to one range of the same block of memory.
 */
export class MessageVector {
  /** The array's memory address, to pass to those calls. */
  readonly address: bigint;
  readonly #view: DataView;
  /** The offsets at which the arrays of iovec, sockaddr_in and cmsghdr start. The headers come first, at 0. */
  readonly #parts: number;
  readonly #names: number;
  readonly #controls: number;
  /** The block's address in two 32-bit halves, because BigInt arithmetic would allocate for each message. */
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

    const setPointer = (field: number, to: number): void =>
      this.#view.setBigUint64(field, this.address + BigInt(to), true);
    for (let message = 0; message < count; message++) {
      const header = message * HEADER.bytes;
      setPointer(header + HEADER.name, this.#names + message * NAME.bytes);
      setPointer(header + HEADER.parts, this.#parts + message * PART.bytes);
      setPointer(header + HEADER.control, this.#controls + message * CONTROL.bytes);
      this.#view.setUint32(header + HEADER.nameBytes, NAME.bytes, true);
      this.#view.setUint32(header + HEADER.partCount, 1, true);
    }
  }

  /** Sets the range of the memory that a message sends, or may receive into. */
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

  /**
   * Resets the control buffer's length, which every receive overwrites. The kernel reports a run's datagram size there.
   */
  prepareToReceive(message: number): void {
    this.#view.setUint32(message * HEADER.bytes + HEADER.controlBytes, CONTROL.bytes, true);
  }

  isFrom(message: number, { ip, udpPort }: NumericAddress): boolean {
    const name = this.#names + message * NAME.bytes;
    return this.#view.getUint16(name + NAME.port) === udpPort && this.#view.getUint32(name + NAME.ip) === ip;
  }

  receivedBytes(message: number): number {
    return this.#view.getUint32(message * HEADER.bytes + HEADER.length, true);
  }

  /**
   * Returns the size of each datagram in a received message. That is the whole message, unless the kernel coalesced
   * several.
   */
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
