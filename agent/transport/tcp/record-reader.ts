import type { Duplex } from "node:stream";
import { RECORD_HEADER_BYTES, recordBytes } from "../../../protocol/record-stream.js";
import { errorCodeOf, messageOf } from "../../../util/errors.js";
import type { SumRing } from "../sum-ring.js";

/** Where a `RecordReader` puts its records, and whom it tells. */
export interface RecordReaderOptions {
  /** This stream's index among the ring's streams. */
  readonly index: number;
  /** What error messages call the sender. */
  readonly name: string;
  readonly payloadBytes: number;
  readonly ring: SumRing;
  /** This reader's own part of the ring's workspace, with room for at least one record. */
  readonly inbox: { readonly start: number; readonly bytes: number };
  /** Called when bytes have arrived, or the stream has ended. */
  onProgress(): void;
  onFailure(cause: string): void;
}

/**
 * Reads the records of one connection into a `SumRing`, and checks that each has the right offset. While the ring is
 * full it stops reading, so that TCP's flow control stops the sender.
 */
export class RecordReader {
  /** The number of the first record that is not in the ring yet. */
  next: number = 0;
  /** Whether the peer has sent all the records and closed its side. */
  hasEnded: boolean = false;
  readonly #options: RecordReaderOptions;
  readonly #recordBytes: number;
  #socket: Duplex | undefined;
  #bytesRemaining: number;
  /** Bytes that did not fit in the inbox. The socket stays paused for as long as there are any. */
  #overflow: Uint8Array = new Uint8Array(0);
  #filled = 0;

  constructor(options: RecordReaderOptions) {
    this.#options = options;
    this.#recordBytes = recordBytes(options.payloadBytes);
    this.#bytesRemaining = options.ring.packets * this.#recordBytes;
  }

  attach(socket: Duplex): void {
    const { name, onProgress, onFailure } = this.#options;
    const fail = (cause: string): void => {
      if (!this.hasEnded) onFailure(`the connection with ${name} broke (${cause})`);
    };
    this.#socket = socket;
    socket.on("data", (bytes: Buffer) => this.take(bytes));
    socket.on("error", (error) => fail(errorCodeOf(error) ?? messageOf(error)));
    socket.on("close", () => fail("it was closed"));
    socket.on("end", () => {
      this.hasEnded = this.#bytesRemaining === 0;
      if (this.hasEnded) onProgress();
      else fail("it was closed");
    });
  }

  /** Accepts bytes from the socket. The caller must not overwrite them until the socket is read again. */
  take(bytes: Uint8Array): void {
    const { name, onProgress, onFailure } = this.#options;
    this.#bytesRemaining -= bytes.length;
    if (this.#bytesRemaining < 0) {
      onFailure(`${name} sent more than was expected`);
      return;
    }
    this.#overflow = bytes;
    this.drain();
    onProgress();
  }

  /** Moves as many records into the ring as it has room for. */
  drain(): void {
    const { ring, inbox, index, name, onFailure } = this.#options;
    const { memory, view } = ring.workspace;
    const record = this.#recordBytes;
    for (;;) {
      const part = this.#overflow.subarray(0, inbox.bytes - this.#filled);
      memory.set(part, inbox.start + this.#filled);
      this.#filled += part.length;
      this.#overflow = this.#overflow.subarray(part.length);

      const count = Math.min(Math.floor(this.#filled / record), ring.limit - this.next);
      if (count === 0) break;
      for (let n = 0; n < count; n++) {
        const header = inbox.start + n * record;
        const offset = view.getUint32(header) * 2 ** 32 + view.getUint32(header + 4);
        if (offset === (this.next + n) * record) continue;
        onFailure(`record ${this.next + n} from ${name} has the wrong offset`);
        return;
      }
      ring.add(index, this.next, count, inbox.start + RECORD_HEADER_BYTES, record);
      this.next += count;
      memory.copyWithin(inbox.start, inbox.start + count * record, inbox.start + this.#filled);
      this.#filled -= count * record;
    }
    if (this.#overflow.length > 0) this.#socket?.pause();
    else if (this.#socket?.isPaused()) this.#socket.resume();
  }
}
