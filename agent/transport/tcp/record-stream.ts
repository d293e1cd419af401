import type { Duplex } from "node:stream";
import { RECORD_HEADER_BYTES, recordBytes } from "../../../protocol/record-stream.js";
import { codeOf, messageOf } from "../../../util/errors.js";
import type { SumRing } from "../sum-ring.js";

export interface RecordStreamOptions {
  /** Its place among the ring's streams, and what messages call it. */
  readonly index: number;
  readonly name: string;
  readonly payloadBytes: number;
  readonly ring: SumRing;
  /** Its own part of the ring's workspace, with room for one record at least. */
  readonly inbox: { readonly start: number; readonly bytes: number };
  /** Bytes have come, or the stream has ended. */
  onNews(): void;
  onFailure(cause: string): void;
}

/** Reads the records of one connection into a ring. While the ring is full it stops reading, and TCP stops the sender. */
export class RecordStream {
  /** The first record that is not in the ring yet. */
  next: number = 0;
  /** Whether the peer has sent all the records and closed its side. */
  hasEnded: boolean = false;
  readonly #options: RecordStreamOptions;
  readonly #recordBytes: number;
  #socket: Duplex | undefined;
  #bytesToCome: number;
  /** What the inbox had no room for. The socket is paused for as long as there is any. */
  #waiting: Uint8Array = new Uint8Array(0);
  #filled = 0;

  constructor(options: RecordStreamOptions) {
    this.#options = options;
    this.#recordBytes = recordBytes(options.payloadBytes);
    this.#bytesToCome = options.ring.packets * this.#recordBytes;
  }

  attach(socket: Duplex): void {
    const { name, onNews, onFailure } = this.#options;
    const fail = (cause: string): void => {
      if (!this.hasEnded) onFailure(`the connection with ${name} broke (${cause})`);
    };
    this.#socket = socket;
    socket.on("data", (bytes: Buffer) => this.take(bytes));
    socket.on("error", (error) => fail(codeOf(error) ?? messageOf(error)));
    socket.on("close", () => fail("it was closed"));
    socket.on("end", () => {
      this.hasEnded = this.#bytesToCome === 0;
      if (this.hasEnded) onNews();
      else fail("it was closed");
    });
  }

  /** The bytes must stay as they are until the socket is read again. */
  take(bytes: Uint8Array): void {
    const { name, onNews, onFailure } = this.#options;
    this.#bytesToCome -= bytes.length;
    if (this.#bytesToCome < 0) {
      onFailure(`${name} sent more than was expected`);
      return;
    }
    this.#waiting = bytes;
    this.drain();
    onNews();
  }

  /** Moves as many records into the ring as it has room for. */
  drain(): void {
    const { ring, inbox, index, name, onFailure } = this.#options;
    const { memory, view } = ring.workspace;
    const record = this.#recordBytes;
    for (;;) {
      const part = this.#waiting.subarray(0, inbox.bytes - this.#filled);
      memory.set(part, inbox.start + this.#filled);
      this.#filled += part.length;
      this.#waiting = this.#waiting.subarray(part.length);

      const count = Math.min(Math.floor(this.#filled / record), ring.limit - this.next);
      if (count === 0) break;
      for (let n = 0; n < count; n++) {
        const header = inbox.start + n * record;
        if (view.getUint32(header) * 2 ** 32 + view.getUint32(header + 4) === (this.next + n) * record) continue;
        onFailure(`record ${this.next + n} from ${name} has the wrong offset`);
        return;
      }
      ring.add(index, this.next, count, inbox.start + RECORD_HEADER_BYTES, record);
      this.next += count;
      memory.copyWithin(inbox.start, inbox.start + count * record, inbox.start + this.#filled);
      this.#filled -= count * record;
    }
    if (this.#waiting.length > 0) this.#socket?.pause();
    else if (this.#socket?.isPaused()) this.#socket.resume();
  }
}
