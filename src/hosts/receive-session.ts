import { InputError } from "../core/errors.js";
import type { ReceiveCommand__Output as ReceiveCommand } from "../core/generated/netec/v1/ReceiveCommand.js";
import type { ReceiveEvent } from "../core/generated/netec/v1/ReceiveEvent.js";
import { MAX_CHUNK_BYTES } from "../core/services.js";
import type { Teardown } from "../core/teardown.js";
import { NewShard } from "./new-shard.js";
import { Receiver, Stall } from "./receiver.js";
import { Abandoned, type Commands, type Node, peerOf, transferOf } from "./session.js";
import { StreamSink } from "./stream-sink.js";

const PROGRESS_MS = 100;

/** Rebuilds one stream, into a new shard or into memory, for the controller to judge. Returns the bytes kept. */
export async function receiveSession(
  node: Node,
  commands: Commands<ReceiveCommand>,
  tell: (event: ReceiveEvent) => void,
  teardown: Teardown,
): Promise<number> {
  const { ip, path, overwrite, streamBytes, keptBytes } = await commands.take("open");
  if (keptBytes > streamBytes || (!path && keptBytes > MAX_CHUNK_BYTES))
    throw new InputError("kept_bytes is too large");
  const shard = path ? teardown.keep(await NewShard.create(node.root, path, overwrite)) : undefined;
  const pieces: Buffer[] = [];
  const sink = new StreamSink({ streamBytes, keptBytes }, async (bytes) =>
    shard ? shard.append(bytes) : pieces.push(Buffer.from(bytes)),
  );
  teardown.add(() => sink.destroy());
  const socket = teardown.keep(await node.openSocket(ip));
  tell({ udpPort: socket.udpPort });

  const start = await commands.take("start");
  const transfer = transferOf(start.transfer, streamBytes);
  const streams = start.from.map(peerOf).map(({ address, scaler }) => ({ from: address, scaler }));
  if (streams.length === 0) throw new InputError("start names no peer");
  let reportAt = performance.now() + PROGRESS_MS;
  const onProgress = (progress: number): void => {
    if (performance.now() < reportAt) return;
    reportAt = performance.now() + PROGRESS_MS;
    tell({ progress });
  };
  const receiver = teardown.keep(new Receiver({ transfer, socket, streams, sink, onProgress }));
  tell({ started: true });

  await commands.during(receiver.done).catch((error) => {
    if (!(error instanceof Stall)) throw error;
    tell({ stalled: error.message });
    throw new Abandoned();
  });
  tell({ received: { ...(await sink.finish()), data: Buffer.concat(pieces) } });
  if (shard) {
    await commands.take("commit");
    await shard.commit();
    tell({ committed: true });
  }
  return keptBytes;
}
