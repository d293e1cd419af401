import { randomBytes } from "node:crypto";
import { hopTimeoutMs } from "../../agent/transport/watchdog.js";
import { MAX_BLOCK_BYTES, TOKEN_BYTES } from "../../protocol/chain-stream.js";
import type { BlockSource } from "../../protocol/generated/netec/v1/BlockSource.js";
import type { OpenBlockRequest__Output as OpenBlockRequest } from "../../protocol/generated/netec/v1/OpenBlockRequest.js";
import { RpcStatusError } from "../../protocol/rpc/server.js";
import { splitShardPath } from "../../protocol/shard-path.js";
import { unlessAborted } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { type Fabric, findHost } from "../fabric/fabric.js";
import type { FabricContext } from "./fabric-context.js";
import { askToOpen, bufferOf, roomTimeoutMs } from "./rdma.js";
import { checkCount, checkSha256 } from "./requests.js";

/**
 * The quota of concurrent block reads. All callers count as one owner, so at most two thirds of these can be in use.
 */
export const MAX_BLOCK_READS = 1536;

/**
 * Serves `OpenBlock`: asks an agent to offer a stored block, and passes `announce` the address and token with which to
 * fetch it. It ends when the reader has the block, `signal` aborts, or the agent fails. The block's bytes never pass
 * through the controller.
 */
export async function serveBlock(
  context: FabricContext,
  fabric: Fabric,
  request: OpenBlockRequest,
  signal: AbortSignal,
  announce: (source: BlockSource) => void,
): Promise<void> {
  const host = findHost(fabric, request.host);
  const { name, ip } = host;
  if (!host.agent) throw new InputError(`${name} has no agent`);
  const path = splitShardPath(request.path).join("/");
  const bytes = checkCount(request.bytes, "the length");
  const token = randomBytes(TOKEN_BYTES);
  const { stallMs } = context;
  const sha256 = request.sha256 && checkSha256(request.sha256);
  if (sha256 && !request.rdma) throw new InputError("sha256 needs rdma");
  const rdma = request.rdma ? { sha256, waitMs: roomTimeoutMs(stallMs) } : undefined;
  // Over RDMA, the agent may have to read the block from its disk before it answers.
  const timeoutMs = rdma && hopTimeoutMs(stallMs, 0, Math.min(bytes, MAX_BLOCK_BYTES));
  const session = context.agentOf(host).openSession();
  try {
    const openBlock = { ip, path, bytes, ticket: token, rdma };
    const opening = await unlessAborted(askToOpen(session, { openBlock }, timeoutMs), signal);
    if (typeof opening === "string") throw new RpcStatusError("ABORTED", `${name}: ${opening}`);
    announce({ ip, port: opening.port, ticket: token, stallMs, rdma: bufferOf(opening) });
    const cause = await unlessAborted(Promise.race([session.failed, session.ended]), signal);
    if (cause !== undefined) throw new RpcStatusError("ABORTED", `${name}: ${cause}`);
  } finally {
    await session.close();
  }
}
