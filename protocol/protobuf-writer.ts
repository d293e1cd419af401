const VARINT = 0;
const LENGTH_DELIMITED = 2;
const MAX_VARINT_BYTES = 10;

/**
 * Writes protobuf fields into one growing buffer. It replaces google-protobuf's writer, which allocates several arrays
 * per nested message. A table entry has six of those, and encoding alone took about as long as BMv2 takes to install
 * the entries.
 */
export class ProtobufWriter {
  #buffer = Buffer.allocUnsafe(256);
  #length = 0;

  uint32(field: number, value: number): void {
    if (value >>> 0 !== value) throw new RangeError(`${value} is not an unsigned 32-bit integer`);
    this.#begin(field, VARINT, 0);
    this.#length = this.#varintAt(this.#length, value);
  }

  uint64(field: number, value: bigint): void {
    if (BigInt.asUintN(64, value) !== value) throw new RangeError(`${value} is not an unsigned 64-bit integer`);
    this.#begin(field, VARINT, 0);
    let rest = value;
    for (; rest > 0x7fn; rest >>= 7n) this.#buffer[this.#length++] = Number(rest & 0x7fn) | 0x80;
    this.#buffer[this.#length++] = Number(rest);
  }

  bytes(field: number, value: Uint8Array): void {
    this.#begin(field, LENGTH_DELIMITED, value.length);
    this.#length = this.#varintAt(this.#length, value.length);
    this.#buffer.set(value, this.#length);
    this.#length += value.length;
  }

  /**
   * Writes a nested message. It reserves one byte for the length, and moves the body in the rare case that it needs
   * more.
   */
  message<T>(field: number, value: T, writeBody: (value: T, writer: ProtobufWriter) => void): void {
    this.#begin(field, LENGTH_DELIMITED, 0);
    const start = ++this.#length;
    writeBody(value, this);
    const size = this.#length - start;
    if (size > 0x7f) {
      const extra = Math.floor((31 - Math.clz32(size)) / 7);
      this.#reserve(extra);
      this.#buffer.copyWithin(start + extra, start, this.#length);
      this.#length += extra;
    }
    this.#varintAt(start - 1, size);
  }

  /** Returns everything that has been written, without copying it. */
  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  /** Writes a field's tag, and reserves room after it for a varint and `bytes` more bytes. */
  #begin(field: number, wireType: number, bytes: number): void {
    this.#reserve(2 * MAX_VARINT_BYTES + bytes);
    this.#length = this.#varintAt(this.#length, field * 8 + wireType);
  }

  #reserve(bytes: number): void {
    if (this.#length + bytes <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(2 * this.#length + bytes);
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
  }

  /** Writes a varint at `offset`, and returns the offset after it. */
  #varintAt(offset: number, value: number): number {
    let end = offset;
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.#buffer[end++] = (rest & 0x7f) | 0x80;
    this.#buffer[end++] = rest;
    return end;
  }
}
