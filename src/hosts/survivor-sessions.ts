/** What an agent does with a survivor: measure it, fingerprint it, or send it. */
import { deferred } from "../core/deferred.js";
import { InputError, messageOf } from "../core/errors.js";
import { Fingerprint } from "../core/fingerprint.js";
import { Sender } from "./sender.js";
import type { Node, Outcome, Session } from "./session.js";
import { ShardSource } from "./shard-source.js";
import { admitWith, listenOn } from "./tcp/admit.js";
import { sendRecords } from "./tcp/record-sender.js";
import { portOf } from "./tcp/stack.js";
import { inRange, peerOf, scalerOf, transferOf } from "./transfer-messages.js";

export async function statSession({ root }: Node, session: Session): Promise<Outcome> {
  const files: { bytes?: number; error?: string }[] = [];
  for (const path of (await session.take("stat")).paths) {
    try {
      files.push({ bytes: await root.lengthOf(path) });
    } catch (error) {
      files.push({ error: messageOf(error) });
    }
  }
  return { last: { files: { files } } };
}

export async function fingerprintSession({ root }: Node, session: Session): Promise<Outcome> {
  const extent = await session.take("fingerprint");
  const source = session.teardown.keep(await ShardSource.open(root, extent));
  const fingerprint = new Fingerprint();
  // Closing the file is what ends this loop early.
  const reading = (async () => {
    for await (const piece of source.pieces()) fingerprint.update(piece);
  })();
  await session.during(reading);
  return { last: { fingerprint: fingerprint.digest() }, bytes: extent.bytes };
}

/** A sender that is under way. `acknowledgedAt` is when it last heard from the receiver, if it can tell. */
type Sending = { readonly fingerprint: Promise<Uint8Array>; acknowledgedAt?: number };

async function startOverUdp(
  node: Node,
  session: Session,
  ip: string,
  source: ShardSource,
  bytes: number,
): Promise<Sending> {
  const socket = session.teardown.keep(await node.openSocket(ip));
  session.tell({ udpPort: socket.udpPort });
  const start = await session.take("startSender");
  const transfer = transferOf(start.transfer, bytes);
  const { address: to, scaler } = peerOf(start.to);
  const index = inRange("index", start.index, 0, 0xffff);
  const sender = session.teardown.keep(new Sender({ transfer, index, socket, to, scaler, source: source.pieces() }));
  sender.limitWindow(start.window);
  session.on("window", ({ window = 0 }) => sender.limitWindow(window));
  return sender;
}

async function startOverTcp(
  node: Node,
  session: Session,
  { ip, ticket }: { ip: string; ticket: Buffer },
  source: ShardSource,
  bytes: number,
): Promise<Sending> {
  const server = await listenOn(node.tcp, ip, session.teardown);
  const admitted = admitWith(ticket, server, "the receiver", session.teardown);
  session.tell({ tcpPort: portOf(server) });
  const start = await session.take("startSender");
  const options = {
    payloadBytes: transferOf(start.transfer, bytes).payloadBytes,
    scaler: scalerOf(start.to),
    source: source.pieces(),
  };
  // Once there is a connection, only the kernel sees its ACKs.
  const sending: Sending = {
    acknowledgedAt: performance.now(),
    fingerprint: admitted.then((connection) => {
      sending.acknowledgedAt = undefined;
      return sendRecords(connection, options);
    }),
  };
  return sending;
}

/** Goes on retransmitting until the controller ends the session. */
export async function sendSession(node: Node, session: Session): Promise<Outcome> {
  const { teardown, tell } = session;
  const { ip, extent, ticket } = await session.take("openSender");
  if (!extent) throw new InputError("a sender needs an extent");
  const source = teardown.keep(await ShardSource.open(node.root, extent));
  const sender = await (ticket.length > 0
    ? startOverTcp(node, session, { ip, ticket }, source, extent.bytes)
    : startOverUdp(node, session, ip, source, extent.bytes));
  session.on("probe", () => {
    const since = (time: number = performance.now()): number => Math.round(performance.now() - time);
    tell({ health: { quietMs: since(sender.acknowledgedAt), readingMs: since(source.waitingSince) } });
  });
  tell({ started: true });

  const fingerprint = await session.during(sender.fingerprint);
  const ended = deferred();
  session.on("end", () => ended.resolve());
  tell({ fingerprint });
  await session.during(ended.promise);
  return { bytes: extent.bytes };
}
