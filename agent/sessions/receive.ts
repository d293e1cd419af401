/** The session on the host that receives a rebuilt shard. */

import type { Stalled } from "../../protocol/generated/netec/v1/Stalled.js";
import { MAX_CHUNK_BYTES } from "../../protocol/rpc/services.js";
import { within } from "../../util/deferred.js";
import { InputError, NetecError } from "../../util/errors.js";
import { NewShard } from "../storage/new-shard.js";
import { storeStream } from "../storage/store-stream.js";
import { Stall } from "../transport/stall.js";
import { TO_DISK } from "../transport/sum-ring.js";
import { chooseTransport } from "./choose-transport.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import { checkRange, checkSymbols, checkTransfer, streamFrom } from "./transfer-messages.js";

/** Reports a stall to the controller, with the streams that are furthest behind unless all are level. */
function describeStall({ message, positions }: Stall): Stalled {
  const min = Math.min(...positions);
  const max = Math.max(...positions);
  const behind = positions.flatMap((position, index) => (position === min && min < max ? index : []));
  return { reason: message, silent: max === 0, behind };
}

/**
 * Receives a rebuilt stream, into a new shard or, for a degraded read, into memory. The agent only reports the stream's
 * digest. The controller verifies it, and a shard is not committed until the controller says so.
 */
export async function receiveSession(context: AgentContext, session: Session): Promise<Outcome> {
  const { teardown, sendEvent } = session;
  const request = await session.take("openReceiver");
  const { ip, path, overwrite, streamBytes, keptBytes: outputBytes } = request;
  checkRange("kept_bytes", outputBytes, 0, path ? streamBytes : Math.min(streamBytes, MAX_CHUNK_BYTES));
  const shard = path
    ? teardown.keep(await NewShard.create(context.root, path, overwrite, session.reportChange))
    : undefined;
  const end = await chooseTransport(context, request).openReceivingEnd(ip, teardown);
  // This event answers OpenReceiver in every transport. Over TCP the receiver has no port, and it carries 0.
  sendEvent({ udpPort: end.port });

  const start = await session.take("startReceiver");
  const transfer = checkTransfer(start.transfer, streamBytes);
  const streams = start.from.map(streamFrom);
  if (streams.length === 0) throw new InputError("the transfer has no peer");
  for (const { scaler } of streams) checkSymbols(transfer, scaler);
  const receiver = end.start({ transfer, streams, delivery: TO_DISK, onProgress: session.progressReporter() });
  const inMemory: Buffer[] = [];
  const stored = storeStream(receiver.pieces(), { streamBytes, outputBytes }, async (bytes) =>
    shard ? shard.append(bytes) : inMemory.push(Buffer.from(bytes)),
  );
  stored.catch((error) => session.stop(error));
  sendEvent({ started: true });

  try {
    await session.unlessStopped(receiver.done);
  } catch (error) {
    if (!(error instanceof Stall)) throw error;
    return { lastEvent: { stalled: describeStall(error) } };
  }
  const digest = await session.unlessStopped(within(transfer.stallMs, stored));
  if (!digest) throw new NetecError("the disk has not taken the last bytes in time");
  const received = { ...digest, data: Buffer.concat(inMemory) };
  if (!shard) return { lastEvent: { received }, bytes: outputBytes };
  sendEvent({ received });

  const { commitKeepingOld } = await session.takeAny("commit", "commitKeepingOld");
  const oldFilePath = commitKeepingOld ? await shard.keepOld() : undefined;
  if (oldFilePath) sendEvent({ kept: oldFilePath });
  await shard.commit();
  return { lastEvent: { committed: true }, bytes: outputBytes };
}
