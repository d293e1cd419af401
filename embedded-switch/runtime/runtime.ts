/** What compiled code calls, what it keeps its state in, and what it offers the pipeline. */
import { at } from "../../util/arrays.js";
import type { ActionCall, Layout, TableLayout } from "../compiler/layout.js";
import { isWide } from "../compiler/values.js";

export const runtime = {
  readWide: (bytes: Buffer, offset: number, length: number): bigint =>
    length <= 6
      ? BigInt(bytes.readUIntBE(offset, length))
      : BigInt(`0x${bytes.toString("hex", offset, offset + length)}`),
  writeWide(bytes: Buffer, value: bigint, offset: number, length: number): void {
    if (length <= 6) bytes.writeUIntBE(Number(value), offset, length);
    else bytes.write(value.toString(16).padStart(2 * length, "0"), offset, "hex");
  },
  /** The ones' complement sum of a value's 16-bit words, which is zero only for zero. */
  foldWide: (value: bigint): number => (value === 0n ? 0 : Number(value % 0xffffn) || 0xffff),
  remainder(value: number, modulus: number): number {
    if (modulus === 0) throw new RangeError("a hash has a maximum of 0");
    return value % modulus;
  },
  complement: (sum: number): number => (sum === 0 ? 0xffff : 0xffff - (sum % 0xffff || 0xffff)),
};

export interface Entry {
  readonly key: readonly bigint[];
  readonly action: number;
  /** Numbers or bigints, by their widths. */
  readonly args: readonly (number | bigint)[];
  readonly priority?: number;
}

export class Table {
  readonly layout: TableLayout;
  /** By the key's values in decimal, with commas between. */
  readonly entries = new Map<string, Entry>();
  defaultEntry: Entry;

  constructor(layout: TableLayout) {
    this.layout = layout;
    this.defaultEntry = this.entryFor([], layout.defaultCall);
    for (const { key, call } of layout.constantEntries?.toReversed() ?? [])
      this.entries.set(key.join(), this.entryFor(key, call));
  }

  entryFor(key: readonly bigint[], { action, args }: ActionCall): Entry {
    const { params } = at(this.layout.actions, action);
    return { key, action, args: args.map((value, index) => (isWide(at(params, index).bits) ? value : Number(value))) };
  }
}

export class Counter {
  readonly size: number;
  readonly packets: number[] = [];
  readonly bytes: number[] = [];

  constructor(size: number) {
    this.size = size;
  }

  count(index: number, bytes: number): void {
    this.packets[index] = (this.packets[index] ?? 0) + 1;
    this.bytes[index] = (this.bytes[index] ?? 0) + bytes;
  }
}

export class State {
  readonly tables: readonly Table[];
  /** A cell takes memory only once it is written. */
  readonly registers: readonly { readonly size: number; readonly cells: (number | bigint)[] }[];
  readonly counters: readonly Counter[];
  /** Of the packet in the pipeline: its length, what it is to be cut to, and the field list with which it is to recirculate. */
  packetBytes = 0;
  truncation: number | undefined = undefined;
  recirculation: number | undefined = undefined;
  /** Whose registers the packet sees. */
  pipe = 0;
  #packet: InputPacket | undefined;
  #deposits: { from: number; deposit: (sum: number) => void }[] = [];

  constructor(layout: Layout) {
    this.tables = layout.tables.map((table) => new Table(table));
    this.registers = layout.registers.map(({ size }) => ({ size, cells: [] }));
    this.counters = layout.counters.map(({ size }) => new Counter(size));
  }

  /** Once the parser has ended, `deposit` gets the checksum of all that it extracted from here on. */
  depositLater(deposit: (sum: number) => void): void {
    this.#deposits.push({ from: this.#packet?.offset ?? 0, deposit });
  }

  parsing(packet: InputPacket, parse: () => void): void {
    this.#packet = packet;
    parse();
    for (const { from, deposit } of this.#deposits.splice(0))
      deposit(
        packet.bytes
          .subarray(from, packet.offset)
          .reduce((sum, byte, index) => sum + (index % 2 ? byte : 256 * byte), 0),
      );
  }
}

export interface InputPacket {
  readonly bytes: Buffer;
  offset: number;
  /** Whether the parser ran out of bytes. */
  isShort: boolean;
}

export interface StructType<T> {
  make(): T;
  /** With every field all ones, and every header invalid. */
  makeUndefined(): T;
  assign(to: T, from: T): T;
}
