/** One replica of a chain write: it admits its predecessor, reaches its successor, and gives the block its name. */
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
import { admit, listenOn } from "../transport/tcp/admit.js";
import type { Connection } from "../transport/tcp/connection.js";
import { portOf } from "../transport/tcp/stack.js";
import { Stall, Watchdog } from "../transport/tcp/watchdog.js";
import { relay } from "./relay.js";
import { ChainFault, RelayedError, Successor } from "./successor.js";

/** So that a write can be repeated after some of its replicas were stored. */
async function holdsAlready(root: ShardRoot, { path, bytes, sha256 }: OpenReplica): Promise<boolean> {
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

/** The version and the other tickets in a caller's set-up header, if it begins with this one. */
async function readSetup(
  caller: Connection,
  ticket: Buffer,
): Promise<{ version: number; tickets: Buffer[] } | undefined> {
  const opening = await caller.read(MAGIC.length + 2);
  const [version = 0, count = 0] = opening.subarray(MAGIC.length);
  if (!opening.subarray(0, MAGIC.length).equals(MAGIC) || version < 1 || version > STREAM_VERSION) return undefined;
  if (count < 1 || count > MAX_REPLICAS) return undefined;
  const all = await caller.read(count * TOKEN_BYTES);
  const [own, ...tickets] = range(count).map((n) => all.subarray(n * TOKEN_BYTES, (n + 1) * TOKEN_BYTES));
  return timingSafeEqual(own as Buffer, ticket) ? { version, tickets } : undefined;
}

/** How many hops on the fault lies. `awaited` is that for what this replica waits for, unless that is its predecessor. */
function culpritOf(error: NetecError, awaited: number | undefined): number | undefined {
  if (error instanceof ChainFault && error.culprit !== undefined) return error.culprit + 1;
  return error instanceof ChainFault || error instanceof Stall ? awaited : 0;
}

export async function replicaSession({ root, tcp }: AgentContext, session: Session): Promise<Outcome> {
  const { teardown } = session;
  const order = await session.take("openReplica");
  if (order.ticket.length !== TOKEN_BYTES || order.bytes > MAX_BLOCK_BYTES)
    throw new InputError(`a ticket has ${TOKEN_BYTES} B, and a block at most ${MAX_BLOCK_BYTES}`);
  const overwrite = order.overwrite || (await holdsAlready(root, order));
  const shard = teardown.keep(await NewShard.create(root, order.path, overwrite));
  const server = await listenOn(tcp, order.ip, teardown);
  const own = { ip: order.ip, port: portOf(server) };
  const admitted = admit(server, order.predecessor, teardown, (caller) => readSetup(caller, order.ticket));
  session.tell({ tcpPort: own.port });

  const { next, replicasAfter, stallMs } = await session.take("startReplica");
  session.isDetached = true;
  session.tell({ started: true });
  const count = { received: 0, stored: 0, passed: 0, acknowledged: 0 };
  let isOpening = false;
  const awaited = (): 0 | 1 | undefined => {
    if (next && (isOpening || count.acknowledged < count.passed)) return 1;
    return count.stored < count.received ? 0 : undefined;
  };
  const blame = (): string =>
    ["its disk has not answered", `${next?.name} has not answered`][awaited() ?? -1] ??
    `nothing has come from ${order.predecessor}`;
  const watchdog = teardown.keep(new Watchdog(stallMs, replicasAfter, blame));
  const during = <T>(work: Promise<T>): Promise<T> => session.during(watchdog.watch(work));

  const [predecessor, { version, tickets }] = await during(admitted);
  // Bytes that only fill the buffer are no progress, or the replicas before this one would give up first, and blame it.
  predecessor.onBytes = () => awaited() === undefined && watchdog.feed();
  // The connection onward comes from this same port, so that the switches' rules could be written before it exists.
  server.close();
  try {
    isOpening = true;
    const successor = next
      ? await during(Successor.open(tcp, own, { ...next, tickets }, version, teardown))
      : undefined;
    isOpening = false;
    await predecessor.write(encodeReply(Reply.ready, 0));
    await during(relay({ order, version, shard, predecessor, successor, watchdog, count }));
    await shard.commit();
  } catch (error) {
    if (!(error instanceof NetecError)) throw error;
    const text = error instanceof RelayedError ? error.message : `${order.name}: ${error.message}`;
    const words = Buffer.from(text).subarray(0, MAX_ERROR_BYTES);
    const culprit = version > 1 ? culpritOf(error, awaited()) : undefined;
    const naming = culprit === undefined ? [] : [encodeReply(Reply.culprit, culprit)];
    await predecessor.sayLast(Buffer.concat([...naming, encodeReply(Reply.error, words.length, words)]));
    throw error;
  }
  await predecessor.sayLast(encodeReply(Reply.ack, packetsIn(order.bytes) - 1));
  return { last: { committed: true }, bytes: order.bytes };
}
