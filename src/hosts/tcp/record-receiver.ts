/** Reads a rebuilt stream from the switch, or adds the survivors' own up. */
import { once } from "node:events";
import type { Writable } from "node:stream";
import type { UdpAddress } from "../../core/addresses.js";
import { messageOf, NetecError } from "../../core/errors.js";
import type { Scaler } from "../../core/galois.js";
import { RECORD_HEADER_BYTES, recordBytes } from "../../core/records.js";
import type { Teardown } from "../../core/teardown.js";
import { Stall } from "../receiver.js";
import { packetsOf, type Transfer } from "../transfer.js";
import { type Connection, dial } from "./connection.js";
import type { TcpStack } from "./stack.js";
import { Watchdog } from "./watchdog.js";

const BATCH_BYTES = 32 * 1024;

export interface RecordReceiverOptions {
  readonly tcp: TcpStack;
  readonly ip: string;
  readonly ticket: Buffer;
  readonly transfer: Transfer;
  readonly streams: readonly { readonly from: UdpAddress; readonly scaler?: Scaler }[];
  readonly sink: Writable;
  onProgress(bytes: number): void;
}

/** Whatever goes wrong with a connection is a `Stall`. */
export async function receiveRecords(options: RecordReceiverOptions, teardown: Teardown): Promise<void> {
  const { tcp, ip, ticket, transfer, streams, sink } = options;
  const { payloadBytes } = transfer;
  const record = recordBytes(payloadBytes);
  const total = packetsOf(transfer);
  // The failure is picked up below.
  sink.on("error", () => {});
  const positions = streams.map(() => 0);
  const watchdog = teardown.keep(
    new Watchdog(transfer.stallMs, 0, () =>
      sink.writableNeedDrain ? "the disk has taken nothing" : "nothing has come over TCP",
    ),
  );
  const overNetwork = <T>(work: Promise<T>): Promise<T> =>
    watchdog.watch(work).catch((error) => Promise.reject(new Stall(messageOf(error), positions)));

  const open = async (to: UdpAddress): Promise<Connection> => {
    const connection = await dial(tcp, { ip, port: 0 }, { ip: to.ip, port: to.udpPort, name: to.ip }, teardown);
    connection.onBytes = () => watchdog.feed();
    await connection.write(ticket);
    return connection;
  };
  const connections = await overNetwork(Promise.all(streams.map(({ from }) => open(from))));

  for (let first = 0; first < total; ) {
    const count = Math.min(total - first, Math.ceil(BATCH_BYTES / record));
    const sum = Buffer.alloc(count * payloadBytes);
    const add = async (connection: Connection, index: number): Promise<void> => {
      const records = await connection.read(count * record);
      const { from, scaler } = streams[index] ?? {};
      for (let n = 0; n < count; n++) {
        if (records.readBigUInt64BE(n * record) !== BigInt((first + n) * record))
          throw new NetecError(`record ${first + n} from ${from?.ip} has the wrong offset`);
        const payload = records.subarray(n * record + RECORD_HEADER_BYTES, (n + 1) * record);
        if (scaler) scaler.addTo(sum.subarray(n * payloadBytes), payload);
        else sum.set(payload, n * payloadBytes);
      }
      positions[index] = first + count;
    };
    await overNetwork(Promise.all(connections.map(add)));
    first += count;
    options.onProgress(Math.min(transfer.bytes, first * payloadBytes));
    if (sink.errored) throw sink.errored;
    if (!sink.write(sum)) await watchdog.watch(once(sink, "drain"));
    watchdog.feed();
  }
  // Only a sender that has read its whole file, and found its length unchanged, ends its stream.
  await overNetwork(Promise.all(connections.map((connection) => connection.expectEnd())));
}
