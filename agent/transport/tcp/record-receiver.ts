import { recordBytes } from "../../../protocol/record-stream.js";
import { at } from "../../../util/arrays.js";
import { deferred } from "../../../util/deferred.js";
import { messageOf, NetecError } from "../../../util/errors.js";
import { Teardown } from "../../../util/teardown.js";
import type { Inflow, InflowOptions } from "../inflow.js";
import { SumRing } from "../sum-ring.js";
import { PIECE_BYTES, Stall } from "../transfer.js";
import { dialSocket } from "./connection.js";
import { limitReceiveWindow } from "./receive-window.js";
import { RecordStream } from "./record-stream.js";
import type { TcpStack } from "./stack.js";

/** The most that one read takes from a socket. */
const READ_BYTES = 256 * 1024;

export interface RecordReceiverOptions extends InflowOptions {
  readonly tcp: TcpStack;
  /** This host's address, and the request that it makes of each sender. */
  readonly ip: string;
  readonly ticket: Buffer;
}

/** Connects to the switch or to other hosts, and adds their streams of records up. */
export class RecordReceiver implements Inflow {
  readonly #done = deferred();
  readonly done: Promise<void> = this.#done.promise;
  readonly #options: RecordReceiverOptions;
  readonly #teardown = new Teardown();
  readonly #ring: SumRing;
  readonly #streams: readonly RecordStream[];
  #stallTimer: NodeJS.Timeout | undefined;

  constructor(options: RecordReceiverOptions) {
    const { transfer, streams, delivery } = options;
    const { payloadBytes, stallMs } = transfer;
    const record = recordBytes(payloadBytes);
    const readBytes = Math.min(READ_BYTES, record + transfer.bytes);
    const inboxBytes = readBytes + record;
    this.#options = options;
    this.#ring = new SumRing({
      transfer,
      scalers: streams.map(({ scaler }) => scaler),
      window: Math.ceil(PIECE_BYTES / payloadBytes),
      delivery,
      inboxBytes: streams.length * inboxBytes,
      onRoom: () => this.#refill(),
    });
    this.#streams = streams.map(
      ({ from }, index) =>
        new RecordStream({
          index,
          name: from.ip,
          payloadBytes,
          ring: this.#ring,
          inbox: { start: this.#ring.workspace.starts.inbox + index * inboxBytes, bytes: inboxBytes },
          onNews: () => this.#advance(),
          onFailure: (cause) => this.#fail(this.#stall(cause)),
        }),
    );
    if (Number.isFinite(stallMs)) this.#stallTimer = setTimeout(() => this.#giveUp(), stallMs);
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
    const { tcp, ip, ticket, streams, transfer } = this.#options;
    const { from } = at(streams, index);
    const stream = at(this.#streams, index);
    const sender = { ip: from.ip, port: from.udpPort, name: from.ip };
    // Reading into one buffer again and again leaves no garbage.
    const buffer = Buffer.allocUnsafeSlow(readBytes);
    const callback = (bytes: number): boolean => {
      stream.take(buffer.subarray(0, bytes));
      return true;
    };
    const socket = await dialSocket(tcp, { ip, port: 0 }, sender, this.#teardown, { buffer, callback });
    if (transfer.tcpWindowBytes) limitReceiveWindow(socket, transfer.tcpWindowBytes);
    stream.attach(socket);
    socket.write(ticket);
  }

  #refill(): void {
    for (const stream of this.#streams) stream.drain();
    this.#advance();
  }

  #advance(): void {
    const { transfer, onProgress } = this.#options;
    const ring = this.#ring;
    this.#stallTimer?.refresh();
    ring.completeUpTo(Math.min(...this.#streams.map(({ next }) => next)));
    onProgress?.(Math.min(transfer.bytes, ring.complete * transfer.payloadBytes));
    // Only a sender that has read its whole file, and found its length unchanged, ends its stream.
    if (ring.complete < ring.packets || !this.#streams.every(({ hasEnded }) => hasEnded)) return;
    this.#stopTimer();
    this.#done.resolve();
  }

  #giveUp(): void {
    const seconds = Number((this.#options.transfer.stallMs / 1000).toFixed(1));
    this.#fail(
      this.#ring.isReaderBehind
        ? new NetecError(`the disk has taken nothing for ${seconds} s`)
        : this.#stall(`nothing has come over TCP for ${seconds} s`),
    );
  }

  #stall(cause: string): Stall {
    return new Stall(
      cause,
      this.#streams.map(({ next }) => next),
    );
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
