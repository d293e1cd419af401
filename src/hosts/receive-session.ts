import { within } from "../core/deferred.js";
import { InputError, NetecError } from "../core/errors.js";
import { MAX_CHUNK_BYTES } from "../core/services.js";
import { NewShard } from "./new-shard.js";
import { Receiver, Stall } from "./receiver.js";
import type { Node, Outcome, Session } from "./session.js";
import { StreamSink } from "./stream-sink.js";
import { receiveRecords } from "./tcp/record-receiver.js";
import { inRange, peerOf, transferOf } from "./transfer-messages.js";

const PROGRESS_MS = 100;

/** Rebuilds one stream, into a new shard or into memory, for the controller to judge. */
export async function receiveSession(node: Node, session: Session): Promise<Outcome> {
  const { teardown, tell } = session;
  const { ip, path, overwrite, streamBytes, keptBytes, ticket } = await session.take("openReceiver");
  inRange("kept_bytes", keptBytes, 0, path ? streamBytes : Math.min(streamBytes, MAX_CHUNK_BYTES));
  const shard = path ? teardown.keep(await NewShard.create(node.root, path, overwrite)) : undefined;
  const pieces: Buffer[] = [];
  const sink = new StreamSink({ streamBytes, keptBytes }, async (bytes) =>
    shard ? shard.append(bytes) : pieces.push(Buffer.from(bytes)),
  );
  teardown.add(() => sink.destroy());
  const socket = ticket.length > 0 ? undefined : teardown.keep(await node.openSocket(ip));
  tell({ udpPort: socket?.udpPort ?? 0 });

  const start = await session.take("startReceiver");
  const transfer = transferOf(start.transfer, streamBytes);
  const streams = start.from.map(peerOf).map(({ address, scaler }) => ({ from: address, scaler }));
  if (streams.length === 0) throw new InputError("the transfer has no peer");
  let reportAt = performance.now() + PROGRESS_MS;
  const onProgress = (progress: number): void => {
    if (performance.now() < reportAt) return;
    reportAt = performance.now() + PROGRESS_MS;
    tell({ progress });
  };
  const common = { transfer, streams, sink, onProgress };
  const done = socket
    ? teardown.keep(new Receiver({ ...common, socket })).done
    : receiveRecords({ ...common, tcp: node.tcp, ip, ticket }, teardown);
  tell({ started: true });

  try {
    await session.during(done);
  } catch (error) {
    if (!(error instanceof Stall)) throw error;
    const [least, most] = [Math.min(...error.positions), Math.max(...error.positions)];
    const behind = error.positions.flatMap((position, index) => (position === least && least < most ? index : []));
    return { last: { stalled: { reason: error.message, silent: most === 0, behind } } };
  }
  const digest = await session.during(within(transfer.stallMs, sink.finish()));
  if (!digest) throw new NetecError("the disk has not taken the last bytes in time");
  const received = { ...digest, data: Buffer.concat(pieces) };
  if (!shard) return { last: { received }, bytes: keptBytes };
  tell({ received });
  await session.take("commit");
  await shard.commit();
  return { last: { committed: true }, bytes: keptBytes };
}
