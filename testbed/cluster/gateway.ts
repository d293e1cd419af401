/** Opens TCP sockets on a testbed's hosts for clients in other processes. protocol/gateway.ts has the protocol. */
import { once } from "node:events";
import { createServer, type Server, Socket } from "node:net";
import { portOf, type TcpStack } from "../../agent/transport/tcp/stack.js";
import type { SocketAddress } from "../../protocol/addresses.js";
import { gatewayRequestSchema, receiveLine, sendLine } from "../../protocol/gateway.js";
import { cannotListen, removeStaleSocket } from "../../protocol/rpc/server.js";
import { errorCodeOf, messageOf, NetecError } from "../../util/errors.js";
import type { Host } from "../network/layout.js";

const keyOf = ({ ip, port }: SocketAddress): string => `${ip}:${port}`;

/** The server at `gateway.sock`. */
export class Gateway {
  /** The hosts on which clients may open sockets. There are none until the testbed has started. */
  hosts: readonly Host[] = [];
  readonly #server = createServer({ allowHalfOpen: true }, (client) => void this.#serve(client));
  readonly #clients = new Set<Socket>();
  /** The listeners that hold ports for clients, by address. */
  readonly #reservations = new Map<string, Server>();

  async listen(path: string): Promise<void> {
    await removeStaleSocket({ path });
    await once(this.#server.listen({ path }), "listening").catch((error) => {
      throw cannotListen({ path }, error);
    });
  }

  close(): void {
    this.#server.close();
    for (const client of this.#clients) client.destroy();
  }

  async #serve(client: Socket): Promise<void> {
    const gone = new AbortController();
    this.#clients.add(client);
    client.on("error", () => {});
    client.on("close", () => {
      this.#clients.delete(client);
      gone.abort();
    });
    try {
      const request = await receiveLine(client, gatewayRequestSchema);
      if ("listen" in request) await this.#reservePort(client, request.listen);
      else await this.#relay(client, request.connect.from, request.connect.to, gone.signal);
    } catch (error) {
      sendLine(client, { error: errorCodeOf(error) ?? messageOf(error) });
      client.end().resume();
    }
  }

  #stackOf(ip: string): TcpStack {
    const tcp = this.hosts.find((host) => host.ip === ip)?.tcp;
    if (!tcp) throw new NetecError(`the cluster has no host at ${ip}`);
    return tcp;
  }

  async #reservePort(client: Socket, ip: string): Promise<void> {
    const listener = await this.#stackOf(ip).listen(ip);
    listener.on("connection", (socket) => socket.destroy());
    if (client.destroyed) return void listener.close();
    const port = portOf(listener);
    const key = keyOf({ ip, port });
    this.#reservations.set(key, listener);
    client.on("close", () => {
      listener.close();
      if (this.#reservations.get(key) === listener) this.#reservations.delete(key);
    });
    sendLine(client, { port });
    client.on("end", () => client.destroy()).resume();
  }

  async #relay(client: Socket, from: SocketAddress, to: SocketAddress, gone: AbortSignal): Promise<void> {
    // The client has given up its reservation of this port, but on another connection, which may not have been read yet.
    this.#reservations.get(keyOf(from))?.close();
    const peer = await this.#stackOf(from.ip).connect(from, to, gone);
    peer.on("error", () => {});
    if (client.destroyed) return void peer.destroy();
    if (peer instanceof Socket) peer.setNoDelay(true);
    sendLine(client, {});
    client.pipe(peer).pipe(client);
    client.on("close", () => peer.destroy());
    // What the peer said before it closed, such as the cause of a failure, must still reach the client.
    peer.on("close", () => client.end().resume());
  }
}
