import { randomBytes } from "node:crypto";
import { TICKET_BYTES } from "../../core/chain.js";
import { unlessAborted } from "../../core/deferred.js";
import { InputError } from "../../core/errors.js";
import type { BlockSource } from "../../core/generated/netec/v1/BlockSource.js";
import type { OpenBlockRequest__Output as OpenBlockRequest } from "../../core/generated/netec/v1/OpenBlockRequest.js";
import { Refusal } from "../../core/rpc-server.js";
import { splitShardPath } from "../../core/shard-path.js";
import { type Fabric, findHost } from "../fabric/fabric.js";
import type { FabricPlant } from "./plant.js";
import { checkCount } from "./requests.js";

/** All callers count as one owner, who may have two thirds of these. */
export const MAX_BLOCK_READS = 1536;

/** Has an agent offer a stored block, until the reader has it, `signal` aborts, or the agent fails. The bytes never come here. */
export async function serveBlock(
  plant: FabricPlant,
  fabric: Fabric,
  request: OpenBlockRequest,
  signal: AbortSignal,
  tell: (source: BlockSource) => void,
): Promise<void> {
  const host = findHost(fabric, request.host);
  const { name, ip } = host;
  if (!host.agent) throw new InputError(`${name} has no agent`);
  const [path, bytes] = [splitShardPath(request.path).join("/"), checkCount(request.bytes, "the length")];
  const ticket = randomBytes(TICKET_BYTES);
  const conversation = plant.agentOf(host).converse();
  try {
    void conversation
      .ask({ openBlock: { ip, path, bytes, ticket } }, "tcpPort")
      .then((port) => signal.aborted || tell({ ip, port, ticket, stallMs: plant.stallMs }));
    const cause = await unlessAborted(Promise.race([conversation.failed, conversation.over]), signal);
    if (cause !== undefined) throw new Refusal("ABORTED", `${name}: ${cause}`);
  } finally {
    await conversation.close();
  }
}
