/**
 * The session on one replica of a chain write. It accepts its predecessor's connection, connects to its successor,
 * relays the block, and commits it.
 */

import { createHash, timingSafeEqual } from "node:crypto";
import {
  encodeReply,
  MAGIC,
  MAX_BLOCK_BYTES,
  MAX_ERROR_BYTES,
  MAX_REPLICAS,
  packetsIn,
  Reply,
  STREAM_VERSION,
  TOKEN_BYTES,
} from "../../protocol/chain-stream.js";
import type { OpenReplica__Output as OpenReplica } from "../../protocol/generated/netec/v1/OpenReplica.js";
import { range } from "../../util/arrays.js";
import { InputError, NetecError } from "../../util/errors.js";
import type { AgentContext, Outcome, Session } from "../sessions/session.js";
import { NewShard } from "../storage/new-shard.js";
import type { ShardRoot } from "../storage/shard-root.js";
import { Stall } from "../transport/stall.js";
import { acceptPeer, listenOn } from "../transport/tcp/accept.js";
import type { Connection } from "../transport/tcp/connection.js";
import { portOf } from "../transport/tcp/stack.js";
import { Watchdog } from "../transport/watchdog.js";
import { type PacketCounts, relay } from "./relay.js";
import { ChainFault, RelayedError, Successor } from "./successor.js";

/**
 * Returns whether the file already holds this very block. It may then be overwritten, so that a write can be retried
 * after some of its replicas were stored.
 */
async function isAlreadyStored(root: ShardRoot, { path, bytes, sha256 }: OpenReplica): Promise<boolean> {
  const found = await root.openShard(path).catch(() => undefined);
  if (!found) return false;
  try {
    if (found.bytes !== bytes) return false;
    const hash = createHash("sha256");
    for await (const piece of found.file.createReadStream({ autoClose: false })) hash.update(piece);
    return hash.digest("hex") === sha256;
  } finally {
    await found.file.close();
  }
}

/** What a replica learns from its predecessor's set-up header. */
interface Setup {
  readonly version: number;
  /** The tokens of the replicas after this one. */
  readonly tokens: Buffer[];
}

/** Reads a set-up header. Returns undefined if it is malformed, or if its first token is not `ownToken`. */
async function readSetup(connection: Connection, ownToken: Buffer): Promise<Setup | undefined> {
  const prefix = await connection.read(MAGIC.length + 2);
  const [version = 0, count = 0] = prefix.subarray(MAGIC.length);
  if (!prefix.subarray(0, MAGIC.length).equals(MAGIC) || version < 1 || version > STREAM_VERSION) return undefined;
  if (count < 1 || count > MAX_REPLICAS) return undefined;
  const all = await connection.read(count * TOKEN_BYTES);
  const [first, ...tokens] = range(count).map((n) => all.subarray(n * TOKEN_BYTES, (n + 1) * TOKEN_BYTES));
  return timingSafeEqual(first as Buffer, ownToken) ? { version, tokens } : undefined;
}

/** What a replica is waiting for, which is what it blames if the write stalls. */
type WaitingFor = "predecessor" | "disk" | "successor";

/**
 * Returns how many hops down the chain the replica at fault is, with 0 for this one. It returns undefined if no replica
 * from here on is known to be at fault.
 */
function culpritOf(error: NetecError, waitingFor: WaitingFor): number | undefined {
  if (error instanceof ChainFault && error.culprit !== undefined) return error.culprit + 1;
  const isOwnFailure = !(error instanceof ChainFault || error instanceof Stall);
  if (isOwnFailure || waitingFor === "disk") return 0;
  return waitingFor === "successor" ? 1 : undefined;
}

/** Encodes the replies that report a failure to the predecessor: the culprit, if there is one, and then the message. */
function encodeFailure(error: NetecError, ownName: string, culprit: number | undefined): Buffer {
  const message = error instanceof RelayedError ? error.message : `${ownName}: ${error.message}`;
  const text = Buffer.from(message).subarray(0, MAX_ERROR_BYTES);
  const errorReply = encodeReply(Reply.error, text.length, text);
  return culprit === undefined ? errorReply : Buffer.concat([encodeReply(Reply.culprit, culprit), errorReply]);
}

/** Stores one replica of a block. Once started, it needs no controller, and continues if that disconnects. */
export async function replicaSession({ root, tcp }: AgentContext, session: Session): Promise<Outcome> {
  const { teardown } = session;
  const request = await session.take("openReplica");
  if (request.ticket.length !== TOKEN_BYTES || request.bytes > MAX_BLOCK_BYTES)
    throw new InputError(`a token must have ${TOKEN_BYTES} B, and a block at most ${MAX_BLOCK_BYTES} B`);
  const overwrite = request.overwrite || (await isAlreadyStored(root, request));
  const shard = teardown.keep(await NewShard.create(root, request.path, overwrite, session.reportChange));
  const server = await listenOn(tcp, request.ip, teardown);
  const own = { ip: request.ip, port: portOf(server) };
  const accepted = acceptPeer(server, request.predecessor, teardown, (connection) =>
    readSetup(connection, request.ticket),
  );
  session.sendEvent({ tcpPort: own.port });

  const { next, replicasAfter, stallMs } = await session.take("startReplica");
  session.isDetached = true;
  session.sendEvent({ started: true });
  const count: PacketCounts = { received: 0, stored: 0, forwarded: 0, acknowledged: 0 };
  let isConnecting = false;
  const waitingFor = (): WaitingFor => {
    if (next && (isConnecting || count.acknowledged < count.forwarded)) return "successor";
    return count.stored < count.received ? "disk" : "predecessor";
  };
  const describeWait = (): string => {
    switch (waitingFor()) {
      case "disk":
        return "its disk has not answered";
      case "successor":
        return `${next?.name} has not answered`;
      case "predecessor":
        return `nothing has come from ${request.predecessor}`;
    }
  };
  const watchdog = teardown.keep(new Watchdog(stallMs, replicasAfter, describeWait));
  const unlessStalled = <T>(work: Promise<T>): Promise<T> => session.unlessStopped(watchdog.watch(work));

  const [predecessor, { version, tokens }] = await unlessStalled(accepted);
  // Incoming bytes count as progress only while this replica is waiting for them. If bytes that merely fill the buffer
  // counted, the earlier replicas would time out first and blame this one.
  predecessor.onBytes = () => {
    if (waitingFor() === "predecessor") watchdog.feed();
  };
  // The connection to the successor uses this same local port, so that the controller could write the switches' rules
  // before the connection exists.
  server.close();
  try {
    isConnecting = true;
    const successor = next
      ? await unlessStalled(Successor.open(tcp, own, { ...next, tokens: tokens }, version, teardown))
      : undefined;
    isConnecting = false;
    await predecessor.write(encodeReply(Reply.ready, 0));
    await unlessStalled(relay({ block: request, version, shard, predecessor, successor, watchdog, count }));
    await shard.commit();
  } catch (error) {
    if (!(error instanceof NetecError)) throw error;
    const culprit = version > 1 ? culpritOf(error, waitingFor()) : undefined;
    await predecessor.endWith(encodeFailure(error, request.name, culprit));
    throw error;
  }
  await predecessor.endWith(encodeReply(Reply.ack, packetsIn(request.bytes) - 1));
  return { lastEvent: { committed: true }, bytes: request.bytes };
}
