import { FingerprintMaker } from "../../coding/stripe/fingerprints.js";
import type { Peer__Output as Peer } from "../../protocol/generated/netec/v1/Peer.js";
import { deferred } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { ShardSource } from "../storage/shard-source.js";
import { addedTo, fingerprinted, scaled, WatchedStream } from "../transport/stream-stages.js";
import { TO_NEXT_HOST } from "../transport/sum-ring.js";
import type { Pieces, Transfer } from "../transport/transfer.js";
import { openReceivingEnd, openSendingEnd, type ReceivingEnd } from "../transport/transports.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import { checkSymbols, inRange, maxRateOf, peerOf, scalerOf, transferOf } from "./transfer-messages.js";

/**
 * The stream from the host before this one in a chain. If it stops, the relay only waits: the receiver reports the
 * stall, and the controller finds the broken hop by asking who has been waiting.
 */
function receiveFromUpstream(end: ReceivingEnd, transfer: Transfer, upstream: Peer | null): WatchedStream {
  const { address, scaler } = peerOf(upstream);
  const inflow = end.start({
    transfer: { ...transfer, stallMs: Number.POSITIVE_INFINITY },
    streams: [{ from: address, scaler }],
    delivery: TO_NEXT_HOST,
  });
  return new WatchedStream(inflow.pieces());
}

/**
 * Sends a survivor to a switch, to the receiver, or to the next host of a chain. A relay first adds it to the stream
 * from the host before. The session goes on retransmitting until the controller ends it.
 */
export async function sendSession(node: AgentContext, session: Session): Promise<Outcome> {
  const { teardown, tell } = session;
  const opening = await session.take("openSender");
  const { extent } = opening;
  if (!extent) throw new InputError("a sender needs an extent");
  const shard = teardown.keep(await ShardSource.open(node.root, extent));
  const upstreamEnd = opening.relay ? await openReceivingEnd(node, opening, teardown) : undefined;
  const sendingEnd = await openSendingEnd(node, opening, teardown);
  if (upstreamEnd) tell({ upstreamPort: upstreamEnd.udpPort });
  tell(sendingEnd.announcement);

  const start = await session.take("startSender");
  const transfer = transferOf(start.transfer, extent.bytes);
  const scaler = scalerOf(start.to);
  checkSymbols(transfer, scaler);
  const maker = new FingerprintMaker();
  const disk = new WatchedStream(shard.pieces());
  const own = fingerprinted(disk, maker);
  const upstream = upstreamEnd && receiveFromUpstream(upstreamEnd, transfer, start.upstream);
  let source: Pieces = own;
  if (upstream) {
    if (!scaler) throw new InputError("a relay needs a factor");
    source = addedTo(upstream, own, scaler);
  } else if (scaler) source = scaled(own, scaler);

  const index = inRange("index", start.index, 0, 0xffff);
  const outflow = sendingEnd.start({ transfer, index, to: start.to, source, maxRate: maxRateOf(start.maxRate) });
  outflow.limitWindow?.(start.window);
  session.on("window", ({ window = 0 }) => outflow.limitWindow?.(window));
  session.on("probe", () => {
    const since = (time: number = performance.now()): number => Math.round(performance.now() - time);
    const health = {
      quietMs: since(outflow.acknowledgedAt),
      readingMs: since(disk.waitingSince),
      starvedMs: since(upstream?.waitingSince),
    };
    tell({ health });
  });
  tell({ started: true });

  await session.during(outflow.sent);
  const ended = deferred();
  session.on("end", () => ended.resolve());
  const { fingerprint, zeroSectors } = maker.digest();
  tell({ zeroSectors });
  tell({ fingerprint });
  await session.during(ended.promise);
  return { bytes: extent.bytes };
}
