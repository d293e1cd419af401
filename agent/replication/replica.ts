/**
 * The session on one replica of a chain write. It accepts its predecessor's connection, connects to its successor,
 * relays the block, and commits it.
 */

import { createHash } from "node:crypto";
import { MAX_BLOCK_BYTES, TOKEN_BYTES } from "../../protocol/chain-stream.js";
import type { OpenReplica__Output as OpenReplica } from "../../protocol/generated/netec/v1/OpenReplica.js";
import { InputError, NetecError } from "../../util/errors.js";
import type { AgentContext, Outcome, Session } from "../sessions/session.js";
import type { LateCommit } from "../storage/commit-order.js";
import { NewShard } from "../storage/new-shard.js";
import type { ShardRoot } from "../storage/shard-root.js";
import { requireMemory } from "../transport/rdma/memory-store.js";
import { Stall } from "../transport/stall.js";
import { Watchdog } from "../transport/watchdog.js";
import { openRdmaReplica } from "./rdma-replica.js";
import type { PacketCounts } from "./relay.js";
import { ChainFault, RelayedError } from "./successor.js";
import { openTcpReplica } from "./tcp-replica.js";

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

/** Stores one replica of a block. Once started, it needs no controller, and continues if that disconnects. */
export async function replicaSession({ root, tcp, memory }: AgentContext, session: Session): Promise<Outcome> {
  const { teardown } = session;
  const request = await session.take("openReplica");
  if (request.ticket.length !== TOKEN_BYTES || request.bytes > MAX_BLOCK_BYTES)
    throw new InputError(`a token must have ${TOKEN_BYTES} B, and a block at most ${MAX_BLOCK_BYTES} B`);
  const overwrite = request.overwrite || (await isAlreadyStored(root, request));
  const shard = teardown.keep(await NewShard.create(root, request.path, overwrite, session.reportChange));
  const transport = request.rdma
    ? await openRdmaReplica(requireMemory(memory), request, shard, session)
    : await openTcpReplica(tcp, request, shard, teardown);
  session.sendEvent(transport.opened);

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

  // Incoming bytes count as progress only while this replica is waiting for them. If bytes that merely fill the buffer
  // counted, the earlier replicas would time out first and blame this one.
  const onBytes = (): void => {
    if (waitingFor() === "predecessor") watchdog.feed();
  };
  await unlessStalled(transport.accept(onBytes));
  let lateCommit: LateCommit | undefined;
  try {
    isConnecting = true;
    if (next) await unlessStalled(transport.connect(next));
    isConnecting = false;
    await unlessStalled(transport.relay(watchdog, count));
    lateCommit = await transport.commit();
  } catch (error) {
    if (!(error instanceof NetecError)) throw error;
    const message = error instanceof RelayedError ? error.message : `${request.name}: ${error.message}`;
    await transport.reportFailure(message, culpritOf(error, waitingFor()));
    throw error;
  }
  // Once a block has been acknowledged from memory, it goes to disk even if the session or the agent is stopped.
  lateCommit?.done.catch(() => {});
  await transport.confirm();
  if (lateCommit) session.sendEvent({ inMemory: true });
  await lateCommit?.done;
  return { lastEvent: { committed: true }, bytes: request.bytes };
}
