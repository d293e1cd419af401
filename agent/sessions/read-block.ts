import { TOKEN_BYTES } from "../../protocol/chain-stream.js";
import { deferred } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { storageError } from "../storage/shard-root.js";
import { requireMemory } from "../transport/rdma/memory-store.js";
import { acceptWithToken, listenOn } from "../transport/tcp/accept.js";
import { portOf } from "../transport/tcp/stack.js";
import { lendBlock } from "./lend-block.js";
import type { AgentContext, Outcome, Session } from "./session.js";

/**
 * Sends a stored block to a client, over plain TCP unless RDMA is asked for. The session lasts until the client has
 * closed the connection, because closing it from this side could lose the last bytes.
 */
export async function readBlockSession({ root, tcp, memory }: AgentContext, session: Session): Promise<Outcome> {
  const { teardown } = session;
  const request = await session.take("openBlock");
  const { ip, path, bytes, ticket: token } = request;
  if (token.length !== TOKEN_BYTES) throw new InputError(`a token must have ${TOKEN_BYTES} B`);
  if (request.rdma) return lendBlock(requireMemory(memory), request, session);
  const { file, bytes: fileBytes } = await root.openShard(path);
  teardown.keep(file);
  if (fileBytes !== bytes) throw storageError("read", path, `it has ${fileBytes} B, not ${bytes}`);
  const server = await listenOn(tcp, ip, teardown);
  const accepted = acceptWithToken(token, server, "the reader", teardown);
  session.sendEvent({ tcpPort: portOf(server) });

  const reader = await session.unlessStopped(accepted);
  const ended = deferred();
  session.on("end", () => ended.resolve());
  let sent = 0;
  const sendBlock = async (): Promise<void> => {
    const pieces = file.createReadStream({ autoClose: false })[Symbol.asyncIterator]();
    while (sent < bytes) {
      const { value, done } = await pieces.next().catch((error) => {
        throw storageError("read", path, error);
      });
      if (done) throw storageError("read", path, "it has become shorter");
      sent += value.length;
      await reader.write(value);
    }
    await reader.expectEnd();
  };
  await session.unlessStopped(Promise.race([sendBlock(), ended.promise]));
  return { bytes: sent };
}
