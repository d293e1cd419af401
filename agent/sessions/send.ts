/** The session on a host that sends a survivor during a repair. */

import { FingerprintMaker } from "../../coding/stripe/fingerprints.js";
import type { Peer__Output as Peer } from "../../protocol/generated/netec/v1/Peer.js";
import { deferred } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import type { Pieces } from "../pieces.js";
import { ShardSource } from "../storage/shard-source.js";
import { addedTo, fingerprinted, scaled, WatchedStream } from "../transport/stream-stages.js";
import { TO_NEXT_HOST } from "../transport/sum-ring.js";
import type { Transfer } from "../transport/transfer.js";
import type { ReceivingEnd } from "../transport/transport.js";
import { chooseTransport } from "./choose-transport.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import {
  addressOf,
  checkRange,
  checkSymbols,
  checkTransfer,
  maxRateOf,
  scalerOf,
  streamFrom,
} from "./transfer-messages.js";

/**
 * Starts receiving the stream from the previous host of a chain. It has no timeout. If it stops, the final receiver
 * reports the stall, and the controller finds the broken hop by asking each host how long it has been waiting.
 */
function receiveFromUpstream(end: ReceivingEnd, transfer: Transfer, upstream: Peer | null): WatchedStream {
  const receiver = end.start({
    transfer: { ...transfer, stallMs: Number.POSITIVE_INFINITY },
    streams: [streamFrom(upstream)],
    delivery: TO_NEXT_HOST,
  });
  return new WatchedStream(receiver.pieces());
}

function millisecondsSince(time: number | undefined): number {
  return time === undefined ? 0 : Math.round(performance.now() - time);
}

/**
 * Sends a survivor to a switch, to the receiver, or to the next host of a chain. A relay, which is any host of a chain
 * but the first, adds its survivor to the stream from the previous host. The session goes on retransmitting until the
 * controller ends it.
 */
export async function sendSession(context: AgentContext, session: Session): Promise<Outcome> {
  const { teardown, sendEvent } = session;
  const request = await session.take("openSender");
  const { ip, extent } = request;
  if (!extent) throw new InputError("a sender needs an extent");
  const shard = teardown.keep(await ShardSource.open(context.survivors, extent));
  const transport = chooseTransport(context, request);
  const upstreamEnd = request.relay ? await transport.openReceivingEnd(ip, teardown) : undefined;
  const sendingEnd = await transport.openSendingEnd(ip, teardown);
  if (upstreamEnd) sendEvent({ upstreamPort: upstreamEnd.port });
  sendEvent(sendingEnd.portEvent);

  const start = await session.take("startSender");
  const transfer = checkTransfer(start.transfer, extent.bytes);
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

  const sender = sendingEnd.start({
    transfer,
    index: checkRange("index", start.index, 0, 0xffff),
    destination: () => addressOf(start.to),
    source,
    maxRate: maxRateOf(start.maxRate),
  });
  sender.limitWindow(start.window);
  session.on("window", ({ window = 0 }) => sender.limitWindow(window));
  session.on("probe", () => {
    const health = {
      quietMs: millisecondsSince(sender.acknowledgedAt),
      readingMs: millisecondsSince(disk.waitingSince),
      starvedMs: millisecondsSince(upstream?.waitingSince),
    };
    sendEvent({ health });
  });
  sendEvent({ started: true });

  await session.unlessStopped(sender.sent);
  const ended = deferred();
  session.on("end", () => ended.resolve());
  const { fingerprint, zeroSectors } = maker.digest();
  sendEvent({ zeroSectors });
  sendEvent({ fingerprint });
  await session.unlessStopped(ended.promise);
  return { bytes: extent.bytes };
}
