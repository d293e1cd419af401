/** One replica of a chain write: it checks each packet, passes it on, stores it, and acknowledges it. */
import { createHash, timingSafeEqual } from "node:crypto";
import { range } from "../../core/arrays.js";
import {
  encodePacketHeader,
  encodeReply,
  MAGIC,
  MAX_BLOCK_BYTES,
  MAX_ERROR_BYTES,
  MAX_REPLICAS,
  PACKET_HEADER_BYTES,
  packetLength,
  packetsIn,
  Reply,
  TICKET_BYTES,
} from "../../core/chain.js";
import { deferred } from "../../core/deferred.js";
import { InputError, messageOf, NetecError } from "../../core/errors.js";
import type { OpenReplica__Output as OpenReplica } from "../../core/generated/netec/v1/OpenReplica.js";
import { NewShard } from "../new-shard.js";
import type { Node, Outcome, Session } from "../session.js";
import type { ShardRoot } from "../shard-root.js";
import { admit, listenOn } from "../tcp/admit.js";
import type { Connection } from "../tcp/connection.js";
import { portOf } from "../tcp/stack.js";
import { Watchdog } from "../tcp/watchdog.js";
import { RelayedError, Successor } from "./successor.js";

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

/** The other tickets in a caller's set-up header, if it begins with this one. */
async function readSetup(caller: Connection, ticket: Buffer): Promise<Buffer[] | undefined> {
  const opening = await caller.read(MAGIC.length + 1);
  const count = opening.readUInt8(MAGIC.length);
  if (!opening.subarray(0, MAGIC.length).equals(MAGIC) || count < 1 || count > MAX_REPLICAS) return undefined;
  const all = await caller.read(count * TICKET_BYTES);
  const [own, ...tickets] = range(count).map((n) => all.subarray(n * TICKET_BYTES, (n + 1) * TICKET_BYTES));
  return timingSafeEqual(own as Buffer, ticket) ? tickets : undefined;
}

interface Chain {
  readonly order: OpenReplica;
  readonly shard: NewShard;
  readonly predecessor: Connection;
  readonly successor?: Successor;
  readonly watchdog: Watchdog;
  /** Packets passed on, stored, and acknowledged by all later replicas. */
  readonly count: { passed: number; stored: number; acknowledged: number };
}

async function relay({ order, shard, predecessor, successor, watchdog, count }: Chain): Promise<void> {
  const packets = packetsIn(order.bytes);
  let change = deferred();
  const wake = (): void => {
    change.resolve();
    change = deferred();
  };
  const hearing = (async (): Promise<void> => {
    for (let packet = 0; packet < packets; packet++) {
      await successor?.acknowledged(packet);
      count.acknowledged++;
      wake();
    }
  })();
  const receive = async (): Promise<void> => {
    const hash = createHash("sha256");
    for (let packet = 0; packet < packets; packet++) {
      const header = await predecessor.read(PACKET_HEADER_BYTES);
      const data = await predecessor.read(packetLength(order.bytes, packet));
      if (!header.equals(encodePacketHeader(packet, data.length, hash.update(data).copy().digest())))
        throw new NetecError(`packet ${packet} arrived damaged`);
      const isLast = packet === packets - 1;
      if (isLast && hash.digest("hex") !== order.sha256)
        throw new NetecError("the block does not have the SHA-256 that was announced");
      if (isLast) watchdog.allowFlush(order.bytes);
      count.passed++;
      // With mirroring the successor may be ahead, and have finished and gone. Its replies say whether that is why.
      await Promise.all([successor?.send(header, data).catch(() => hearing), shard.append(data)]);
      if (isLast) await shard.flush();
      count.stored++;
      wake();
    }
  };
  const acknowledge = async (): Promise<void> => {
    for (let packet = 0; packet < packets; packet++) {
      while (Math.min(count.stored, count.acknowledged) <= packet) await change.promise;
      watchdog.feed();
      if (packet < packets - 1) await predecessor.write(encodeReply(Reply.ack, packet));
    }
  };
  await Promise.all([hearing, acknowledge(), receive()]);
}

export async function replicaSession({ root, tcp }: Node, session: Session): Promise<Outcome> {
  const { teardown } = session;
  const order = await session.take("openReplica");
  if (order.ticket.length !== TICKET_BYTES || order.bytes > MAX_BLOCK_BYTES)
    throw new InputError(`a ticket has ${TICKET_BYTES} B, and a block at most ${MAX_BLOCK_BYTES}`);
  const overwrite = order.overwrite || (await holdsAlready(root, order));
  const shard = teardown.keep(await NewShard.create(root, order.path, overwrite));
  const server = await listenOn(tcp, order.ip, teardown);
  const own = { ip: order.ip, port: portOf(server) };
  const admitted = admit(server, order.predecessor, teardown, (caller) => readSetup(caller, order.ticket));
  session.tell({ tcpPort: own.port });

  const { next, replicasAfter, stallMs } = await session.take("startReplica");
  session.isDetached = true;
  session.tell({ started: true });
  const count = { passed: 0, stored: 0, acknowledged: 0 };
  let isOpening = false;
  const blame = (): string => {
    if (next && (isOpening || count.acknowledged < count.passed)) return `${next.name} has not answered`;
    return count.stored < count.passed ? "its disk has not answered" : `nothing has come from ${order.predecessor}`;
  };
  const watchdog = teardown.keep(new Watchdog(stallMs, replicasAfter, blame));
  const during = <T>(work: Promise<T>): Promise<T> => session.during(watchdog.watch(work));

  const [predecessor, tickets] = await during(admitted);
  predecessor.onBytes = () => watchdog.feed();
  // The connection onward comes from this same port, so that the switches' rules could be written before it exists.
  server.close();
  try {
    isOpening = true;
    const successor = next ? await during(Successor.open(tcp, own, { ...next, tickets }, teardown)) : undefined;
    isOpening = false;
    await predecessor.write(encodeReply(Reply.ready, 0));
    await during(relay({ order, shard, predecessor, successor, watchdog, count }));
    await shard.commit();
  } catch (error) {
    const text = error instanceof RelayedError ? error.message : `${order.name}: ${messageOf(error)}`;
    const words = Buffer.from(text).subarray(0, MAX_ERROR_BYTES);
    if (error instanceof NetecError) await predecessor.sayLast(encodeReply(Reply.error, words.length, words));
    throw error;
  }
  await predecessor.sayLast(encodeReply(Reply.ack, packetsIn(order.bytes) - 1));
  return { last: { committed: true }, bytes: order.bytes };
}
