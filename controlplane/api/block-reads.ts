import { randomBytes } from "node:crypto";
import { TOKEN_BYTES } from "../../protocol/chain-stream.js";
import type { BlockSource } from "../../protocol/generated/netec/v1/BlockSource.js";
import type { OpenBlockRequest__Output as OpenBlockRequest } from "../../protocol/generated/netec/v1/OpenBlockRequest.js";
import { Refusal } from "../../protocol/rpc/server.js";
import { splitShardPath } from "../../protocol/shard-path.js";
import { unlessAborted } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { type Fabric, findHost } from "../fabric/fabric.js";
import type { FabricContext } from "./fabric-context.js";
import { checkCount } from "./requests.js";

/** All callers count as one owner, who may have two thirds of these. */
export const MAX_BLOCK_READS = 1536;

/** Has an agent offer a stored block, until the reader has it, `signal` aborts, or the agent fails. The bytes never come here. */
export async function serveBlock(
  context: FabricContext,
  fabric: Fabric,
  request: OpenBlockRequest,
  signal: AbortSignal,
  tell: (source: BlockSource) => void,
): Promise<void> {
  const host = findHost(fabric, request.host);
  const { name, ip } = host;
  if (!host.agent) throw new InputError(`${name} has no agent`);
  const [path, bytes] = [splitShardPath(request.path).join("/"), checkCount(request.bytes, "the length")];
  const ticket = randomBytes(TOKEN_BYTES);
  const session = context.agentOf(host).converse();
  try {
    void session
      .ask({ openBlock: { ip, path, bytes, ticket } }, "tcpPort")
      .then((port) => signal.aborted || tell({ ip, port, ticket, stallMs: context.stallMs }));
    const cause = await unlessAborted(Promise.race([session.failed, session.over]), signal);
    if (cause !== undefined) throw new Refusal("ABORTED", `${name}: ${cause}`);
  } finally {
    await session.close();
  }
}
