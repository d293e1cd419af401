/** The helpers that generated code calls, and the state that it works on. */
import { at } from "../../util/arrays.js";
import type { ActionCall, Layout, TableLayout } from "../compiler/layout.js";
import { isWide } from "../compiler/values.js";

/** Generated code calls these as `runtime.NAME`. A wide value has more than 32 bits, and is a bigint. */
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
  /** Turns a sum of 16-bit words into an Internet checksum. */
  complement: (sum: number): number => (sum === 0 ? 0xffff : 0xffff - (sum % 0xffff || 0xffff)),
};

/** A table entry. `action` is an index in the table's list of actions. */
export interface Entry {
  readonly key: readonly bigint[];
  readonly action: number;
  /** An argument of up to 32 bits is a number, and a wider one is a bigint, as generated code expects. */
  readonly args: readonly (number | bigint)[];
  readonly priority?: number;
}

/** The entries of one table. */
export class Table {
  readonly layout: TableLayout;
  /** The map's key is the entry's key, as decimal values joined by commas. */
  readonly entries = new Map<string, Entry>();
  defaultEntry: Entry;

  constructor(layout: TableLayout) {
    this.layout = layout;
    this.defaultEntry = this.entryFor([], layout.defaultCall);
    // These go in backwards, so that the first of several entries with the same key wins.
    for (const { key, call } of layout.constantEntries?.toReversed() ?? [])
      this.entries.set(key.join(), this.entryFor(key, call));
  }

  entryFor(key: readonly bigint[], { action, args }: ActionCall): Entry {
    const { params } = at(this.layout.actions, action);
    return { key, action, args: args.map((value, index) => (isWide(at(params, index).bits) ? value : Number(value))) };
  }
}

/** An indexed counter of packets and bytes. */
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

/** One switch's tables, registers and counters, and what it knows about the current packet. */
export class State {
  readonly tables: readonly Table[];
  /** A cell takes memory only once it is written. */
  readonly registers: readonly { readonly size: number; readonly cells: (number | bigint)[] }[];
  readonly counters: readonly Counter[];
  /** The length of the packet that is in the pipeline. */
  packetBytes = 0;
  /** The length to which the program has asked to truncate that packet. */
  truncateTo: number | undefined = undefined;
  /** Set if the program has asked to recirculate that packet: the field list whose metadata is preserved. */
  recirculationFieldList: number | undefined = undefined;
  /** Set if a TNA program has asked to resubmit that packet: the data that goes with it. */
  resubmitData: Buffer[] | undefined = undefined;
  /** The Tofino pipe that the packet is in. Each pipe has its own register cells. */
  pipe = 0;
  #packet: InputPacket | undefined;
  #deposits: { from: number; deposit: (sum: number) => void }[] = [];

  constructor(layout: Layout) {
    this.tables = layout.tables.map((table) => new Table(table));
    this.registers = layout.registers.map(({ size }) => ({ size, cells: [] }));
    this.counters = layout.counters.map(({ size }) => new Counter(size));
  }

  /**
   * For TNA's `subtract_all_and_deposit`. When the parser ends, `deposit` gets the sum of the 16-bit words that it has
   * extracted or skipped since this call.
   */
  depositLater(deposit: (sum: number) => void): void {
    this.#deposits.push({ from: this.#packet?.offset ?? 0, deposit });
  }

  /** Runs a parser, and then completes the checksums that it left to `depositLater`. */
  runParser(packet: InputPacket, parse: () => void): void {
    this.#packet = packet;
    parse();
    for (const { from, deposit } of this.#deposits.splice(0)) {
      const extracted = packet.bytes.subarray(from, packet.offset);
      deposit(extracted.reduce((sum, byte, index) => sum + (index % 2 ? byte : 256 * byte), 0));
    }
  }
}

/** P4's `packet_in`: a packet, and how far the parser has read. */
export interface InputPacket {
  readonly bytes: Buffer;
  offset: number;
  /** Whether the parser ran out of bytes. */
  isShort: boolean;
}

/** The object that the compiler generates for a header or struct type. */
export interface StructType<T> {
  /** Makes a value with every field zero, and every header invalid. */
  make(): T;
  /** Makes a value with every field all ones, and every header invalid. */
  makeUndefined(): T;
  assign(to: T, from: T): T;
}
