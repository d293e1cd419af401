import { once } from "node:events";
import { type AddressInfo, connect, createServer, type OnReadOpts, type Server } from "node:net";
import type { Duplex } from "node:stream";
import type { SocketAddress } from "../../../protocol/addresses.js";

/** Opens a host's TCP sockets. It is an interface so that a testbed can open them in a network namespace. */
export interface TcpStack {
  /** Listens on a port that the kernel chooses. */
  listen(ip: string): Promise<Server>;
  /** Connects from a given local address. An implementation may ignore `onread` and emit "data" events as usual. */
  connect(from: SocketAddress, to: SocketAddress, signal: AbortSignal, onread?: OnReadOpts): Promise<Duplex>;
}

/** Returns the port on which a server is listening. */
export const portOf = (server: Server): number => (server.address() as AddressInfo).port;

/** This machine's own TCP stack. */
export const systemTcp: TcpStack = {
  async listen(ip) {
    const server = createServer().listen(0, ip);
    await once(server, "listening");
    return server;
  },
  async connect(from, to, signal, onread) {
    const socket = connect({ host: to.ip, port: to.port, localAddress: from.ip, localPort: from.port, signal, onread });
    await once(socket, "connect");
    return socket;
  },
};
