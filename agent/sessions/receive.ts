import type { Stalled } from "../../protocol/generated/netec/v1/Stalled.js";
import { MAX_CHUNK_BYTES } from "../../protocol/rpc/services.js";
import { within } from "../../util/deferred.js";
import { InputError, NetecError } from "../../util/errors.js";
import { NewShard } from "../storage/new-shard.js";
import { storeStream } from "../storage/store-stream.js";
import { TO_DISK } from "../transport/sum-ring.js";
import { Stall } from "../transport/transfer.js";
import { openReceivingEnd } from "../transport/transports.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import { checkSymbols, inRange, peerOf, transferOf } from "./transfer-messages.js";

function describeStall({ message, positions }: Stall): Stalled {
  const least = Math.min(...positions);
  const most = Math.max(...positions);
  const behind = positions.flatMap((position, index) => (position === least && least < most ? index : []));
  return { reason: message, silent: most === 0, behind };
}

/** Rebuilds one stream, into a new shard or into memory, for the controller to judge. */
export async function receiveSession(node: AgentContext, session: Session): Promise<Outcome> {
  const { teardown, tell } = session;
  const opening = await session.take("openReceiver");
  const { path, overwrite, streamBytes, keptBytes } = opening;
  inRange("kept_bytes", keptBytes, 0, path ? streamBytes : Math.min(streamBytes, MAX_CHUNK_BYTES));
  const shard = path ? teardown.keep(await NewShard.create(node.root, path, overwrite)) : undefined;
  const end = await openReceivingEnd(node, opening, teardown);
  tell({ udpPort: end.udpPort });

  const start = await session.take("startReceiver");
  const transfer = transferOf(start.transfer, streamBytes);
  const streams = start.from.map(peerOf).map(({ address, scaler }) => ({ from: address, scaler }));
  if (streams.length === 0) throw new InputError("the transfer has no peer");
  for (const { scaler } of streams) checkSymbols(transfer, scaler);
  const inflow = end.start({ transfer, streams, delivery: TO_DISK, onProgress: session.progressReporter() });
  const pieces: Buffer[] = [];
  const stored = storeStream(inflow.pieces(), opening, async (bytes) =>
    shard ? shard.append(bytes) : pieces.push(Buffer.from(bytes)),
  );
  stored.catch((error) => session.stop(error));
  tell({ started: true });

  try {
    await session.during(inflow.done);
  } catch (error) {
    if (!(error instanceof Stall)) throw error;
    return { last: { stalled: describeStall(error) } };
  }
  const digest = await session.during(within(transfer.stallMs, stored));
  if (!digest) throw new NetecError("the disk has not taken the last bytes in time");
  const received = { ...digest, data: Buffer.concat(pieces) };
  if (!shard) return { last: { received }, bytes: keptBytes };
  tell({ received });
  const { commitKeepingOld } = await session.takeAny("commit", "commitKeepingOld");
  const kept = commitKeepingOld ? await shard.keepOld() : undefined;
  if (kept) tell({ kept });
  await shard.commit();
  return { last: { committed: true }, bytes: keptBytes };
}
