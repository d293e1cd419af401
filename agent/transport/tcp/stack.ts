import { once } from "node:events";
import { type AddressInfo, connect, createServer, type OnReadOpts, type Server } from "node:net";
import type { Duplex } from "node:stream";

export interface TcpAddress {
  readonly ip: string;
  readonly port: number;
}

/** A host's TCP, which a testbed keeps in a namespace. */
export interface TcpStack {
  /** On a port of the kernel's choice. */
  listen(ip: string): Promise<Server>;
  /** A stack may ignore `onread`, and emit what it reads as usual. */
  connect(from: TcpAddress, to: TcpAddress, signal: AbortSignal, onread?: OnReadOpts): Promise<Duplex>;
}

export const portOf = (server: Server): number => (server.address() as AddressInfo).port;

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
