import type { OpenBlock__Output as OpenBlock } from "../../protocol/generated/netec/v1/OpenBlock.js";
import { storageError } from "../storage/shard-root.js";
import type { MemoryStore } from "../transport/rdma/memory-store.js";
import { waitForRoom } from "../transport/rdma/wait-for-room.js";
import type { Outcome, Session } from "./session.js";

/**
 * Keeps a stored block in memory while a client reads it one-sidedly. The agent does nothing more until the client says
 * that it is done, so it does not know how many bytes were read.
 */
export async function lendBlock(store: MemoryStore, request: OpenBlock, session: Session): Promise<Outcome> {
  const { ip, path, bytes, ticket: token, rdma } = request;
  const endpoint = store.endpointAt(ip);
  const buffer = await waitForRoom(session, rdma?.waitMs ?? 0, (wait) => store.lend(endpoint, path, bytes, wait));
  if (rdma?.sha256 && (await session.unlessStopped(buffer.sha256())) !== rdma.sha256) {
    // Only this copy may be bad, so the next reader loads the file again.
    await endpoint.pool.forget(path);
    throw storageError("read", path, "it does not have its SHA-256");
  }
  const reader = endpoint.switchboard.expect("done", token, "the reader", session.teardown);
  session.sendEvent({ rdmaBuffer: { port: endpoint.switchboard.port, ...buffer.remote } });
  const { channel } = await session.unlessStopped(reader);
  channel.release();
  return {};
}
