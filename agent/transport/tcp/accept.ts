/** Listens for the one peer that a session expects, and turns everyone else away. */

import { timingSafeEqual } from "node:crypto";
import type { Server } from "node:net";
import { errorCodeOf, messageOf, NetecError } from "../../../util/errors.js";
import type { Teardown } from "../../../util/teardown.js";
import { Connection } from "./connection.js";
import type { TcpStack } from "./stack.js";

const MAX_CONNECTIONS = 16;

/** Listens on a free port of `ip`, until teardown. */
export async function listenOn(tcp: TcpStack, ip: string, teardown: Teardown): Promise<Server> {
  const server = await tcp.listen(ip).catch((error) => {
    throw new NetecError(`cannot listen on ${ip} (${errorCodeOf(error) ?? messageOf(error)})`);
  });
  return teardown.keep(server);
}

/**
 * Resolves with the first connection whose handshake is valid, and with that handshake. `readHandshake` returns
 * undefined for an invalid one, and that connection is closed. `peerName` is what error messages call the peer.
 */
export function acceptPeer<Handshake>(
  server: Server,
  peerName: string,
  teardown: Teardown,
  readHandshake: (connection: Connection) => Promise<Handshake | undefined>,
): Promise<[Connection, Handshake]> {
  const connections = new Set<Connection>();
  teardown.add(() => {
    for (const connection of connections) connection.close();
  });
  server.maxConnections = MAX_CONNECTIONS;
  return new Promise((resolve) => {
    server.on("connection", async (socket) => {
      const connection = new Connection(socket, peerName);
      connections.add(connection);
      socket.on("close", () => connections.delete(connection));
      const handshake = await readHandshake(connection).catch(() => undefined);
      if (handshake === undefined) connection.close();
      else resolve([connection, handshake]);
    });
  });
}

/** Resolves with the first connection whose first bytes are `token`. */
export async function acceptWithToken(
  token: Buffer,
  server: Server,
  peerName: string,
  teardown: Teardown,
): Promise<Connection> {
  const [connection] = await acceptPeer(server, peerName, teardown, async (candidate) => {
    const shown = await candidate.read(token.length);
    return timingSafeEqual(shown, token) ? true : undefined;
  });
  return connection;
}
