import { timingSafeEqual } from "node:crypto";
import type { Server } from "node:net";
import { codeOf, messageOf, NetecError } from "../../../util/errors.js";
import type { Teardown } from "../../../util/teardown.js";
import { Connection } from "./connection.js";
import type { TcpStack } from "./stack.js";

const MAX_CALLERS = 16;

export async function listenOn(tcp: TcpStack, ip: string, teardown: Teardown): Promise<Server> {
  const server = await tcp.listen(ip).catch((error) => {
    throw new NetecError(`cannot listen on ${ip} (${codeOf(error) ?? messageOf(error)})`);
  });
  return teardown.keep(server);
}

/** The first caller of whom `greet` makes something. Anyone else is cut off. */
export function admit<Greeting>(
  server: Server,
  name: string,
  teardown: Teardown,
  greet: (caller: Connection) => Promise<Greeting | undefined>,
): Promise<[Connection, Greeting]> {
  const callers = new Set<Connection>();
  teardown.add(() => {
    for (const caller of callers) caller.close();
  });
  server.maxConnections = MAX_CALLERS;
  return new Promise((resolve) => {
    server.on("connection", async (socket) => {
      const caller = new Connection(socket, name);
      callers.add(caller);
      socket.on("close", () => callers.delete(caller));
      const greeting = await greet(caller).catch(() => undefined);
      if (greeting === undefined) caller.close();
      else resolve([caller, greeting]);
    });
  });
}

/** The first caller whose first bytes are this ticket. */
export async function admitWith(ticket: Buffer, server: Server, name: string, teardown: Teardown): Promise<Connection> {
  const [connection] = await admit(server, name, teardown, async (caller) =>
    timingSafeEqual(await caller.read(ticket.length), ticket) ? true : undefined,
  );
  return connection;
}
