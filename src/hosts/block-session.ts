import { TICKET_BYTES } from "../core/chain.js";
import { deferred } from "../core/deferred.js";
import { InputError } from "../core/errors.js";
import type { Node, Outcome, Session } from "./session.js";
import { cannot } from "./shard-root.js";
import { admitWith, listenOn } from "./tcp/admit.js";
import { portOf } from "./tcp/stack.js";

/** Sends a stored block to a reader. It lasts until that has closed, so that no close of ours overtakes the last bytes. */
export async function blockSession({ root, tcp }: Node, session: Session): Promise<Outcome> {
  const { teardown } = session;
  const { ip, path, bytes, ticket } = await session.take("openBlock");
  if (ticket.length !== TICKET_BYTES) throw new InputError(`a ticket has ${TICKET_BYTES} B`);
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
