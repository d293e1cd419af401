import { recordBytes } from "../../../protocol/record-stream.js";
import { at } from "../../../util/arrays.js";
import { deferred } from "../../../util/deferred.js";
import { messageOf, NetecError } from "../../../util/errors.js";
import { Teardown } from "../../../util/teardown.js";
import { PIECE_BYTES } from "../../pieces.js";
import { Stall } from "../stall.js";
import { SumRing } from "../sum-ring.js";
import type { ReceiveOptions, StreamReceiver } from "../transport.js";
import { dialSocket } from "./connection.js";
import { limitReceiveWindow } from "./receive-window.js";
import { RecordReader } from "./record-reader.js";
import type { TcpStack } from "./stack.js";

/** The maximum size of one read from a socket. */
const MAX_READ_BYTES = 256 * 1024;

/** What a `RecordReceiver` needs in addition to what every transport's receiver gets. */
export interface RecordReceiverOptions extends ReceiveOptions {
  readonly tcp: TcpStack;
  /** This host's address, from which it connects. */
  readonly ip: string;
  /** The secret that it shows to each sender. */
  readonly token: Buffer;
}

/** Connects to the switch or to other hosts, and adds up their streams of records. */
export class RecordReceiver implements StreamReceiver {
  readonly #done = deferred();
  readonly done: Promise<void> = this.#done.promise;
  readonly #options: RecordReceiverOptions;
  readonly #teardown = new Teardown();
  readonly #ring: SumRing;
  readonly #readers: readonly RecordReader[];
  #stallTimer: NodeJS.Timeout | undefined;

  constructor(options: RecordReceiverOptions) {
    const { transfer, streams, delivery } = options;
    const { payloadBytes, stallMs } = transfer;
    const record = recordBytes(payloadBytes);
    const readBytes = Math.min(MAX_READ_BYTES, record + transfer.bytes);
    const inboxBytes = readBytes + record;
    this.#options = options;
    this.#ring = new SumRing({
      transfer,
      scalers: streams.map(({ scaler }) => scaler),
      window: Math.ceil(PIECE_BYTES / payloadBytes),
      delivery,
      inboxBytes: streams.length * inboxBytes,
      onSpaceFreed: () => this.#refill(),
    });
    this.#readers = streams.map(
      ({ from }, index) =>
        new RecordReader({
          index,
          name: from.ip,
          payloadBytes,
          ring: this.#ring,
          inbox: { start: this.#ring.workspace.starts.inbox + index * inboxBytes, bytes: inboxBytes },
          onProgress: () => this.#advance(),
          onFailure: (cause) => this.#fail(this.#stall(cause)),
        }),
    );
    if (Number.isFinite(stallMs)) this.#stallTimer = setTimeout(() => this.#timeOut(), stallMs);
    for (const index of streams.keys())
      this.#connect(index, readBytes).catch((error) => this.#fail(this.#stall(messageOf(error))));
  }

  pieces(): AsyncGenerator<Buffer> {
    return this.#ring.pieces();
  }

  close(): void {
    this.#stopTimer();
    this.#ring.close();
    this.#teardown.close();
  }

  async #connect(index: number, readBytes: number): Promise<void> {
    const { tcp, ip, token, streams, transfer } = this.#options;
    const { from } = at(streams, index);
    const reader = at(this.#readers, index);
    const sender = { ...from, name: from.ip };
    // Reusing one buffer for every read leaves no garbage to collect.
    const buffer = Buffer.allocUnsafeSlow(readBytes);
    const callback = (bytes: number): boolean => {
      reader.take(buffer.subarray(0, bytes));
      return true;
    };
    const socket = await dialSocket(tcp, { ip, port: 0 }, sender, this.#teardown, { buffer, callback });
    if (transfer.tcpWindowBytes) limitReceiveWindow(socket, transfer.tcpWindowBytes);
    reader.attach(socket);
    socket.write(token);
  }

  #refill(): void {
    for (const reader of this.#readers) reader.drain();
    this.#advance();
  }

  #advance(): void {
    const { transfer, onProgress } = this.#options;
    const ring = this.#ring;
    this.#stallTimer?.refresh();
    ring.completeUpTo(Math.min(...this.#readers.map(({ next }) => next)));
    onProgress?.(Math.min(transfer.bytes, ring.complete * transfer.payloadBytes));
    // Wait for every stream to end: a sender ends it only after reading its whole file and finding its length
    // unchanged.
    if (ring.complete < ring.packets || !this.#readers.every(({ hasEnded }) => hasEnded)) return;
    this.#stopTimer();
    this.#done.resolve();
  }

  #timeOut(): void {
    const seconds = Number((this.#options.transfer.stallMs / 1000).toFixed(1));
    this.#fail(
      this.#ring.isReaderBehind
        ? new NetecError(`the disk has taken nothing for ${seconds} s`)
        : this.#stall(`nothing has come over TCP for ${seconds} s`),
    );
  }

  #stall(cause: string): Stall {
    const positions = this.#readers.map(({ next }) => next);
    return new Stall(cause, positions);
  }

  #fail(error: Error): void {
    this.#stopTimer();
    this.#done.reject(error);
  }

  #stopTimer(): void {
    clearTimeout(this.#stallTimer);
    this.#stallTimer = undefined;
  }
}
