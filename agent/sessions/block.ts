import { TOKEN_BYTES } from "../../protocol/chain-stream.js";
import { deferred } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { cannot } from "../storage/shard-root.js";
import { admitWith, listenOn } from "../transport/tcp/admit.js";
import { portOf } from "../transport/tcp/stack.js";
import type { AgentContext, Outcome, Session } from "./session.js";

/** Sends a stored block to a reader. It lasts until that has closed, so that no close of ours overtakes the last bytes. */
export async function blockSession({ root, tcp }: AgentContext, session: Session): Promise<Outcome> {
  const { teardown } = session;
  const { ip, path, bytes, ticket } = await session.take("openBlock");
  if (ticket.length !== TOKEN_BYTES) throw new InputError(`a ticket has ${TOKEN_BYTES} B`);
  const { file, bytes: found } = await root.openShard(path);
  teardown.keep(file);
  if (found !== bytes) throw cannot("read", path, `it has ${found} B, not ${bytes}`);
  const server = await listenOn(tcp, ip, teardown);
  const admitted = admitWith(ticket, server, "the reader", teardown);
  session.tell({ tcpPort: portOf(server) });

  const reader = await session.during(admitted);
  const ended = deferred();
  session.on("end", () => ended.resolve());
  let sent = 0;
  const sending = async (): Promise<void> => {
    const pieces = file.createReadStream({ autoClose: false })[Symbol.asyncIterator]();
    while (sent < bytes) {
      const { value, done } = await pieces.next().catch((error) => Promise.reject(cannot("read", path, error)));
      if (done) throw cannot("read", path, "it has become shorter");
      sent += value.length;
      await reader.write(value);
    }
    await reader.expectEnd();
  };
  await session.during(Promise.race([sending(), ended.promise]));
  return { bytes: sent };
}
