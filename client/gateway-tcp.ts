/** The TCP stack of a client of `netec up`, whose sockets are opened by that cluster's gateway. */
import { type AddressInfo, connect, Server, type Socket } from "node:net";
import type { TcpStack } from "../agent/transport/tcp/stack.js";
import {
  GATEWAY_VERSION,
  type GatewayRequest,
  gatewayReplySchema,
  receiveLine,
  sendLine,
} from "../protocol/gateway.js";
import { NetecError } from "../util/errors.js";

/** Stands for a listener in the gateway. A client listens only to reserve a port, so no connection is ever passed on. */
class ReservedPort extends Server {
  readonly #gateway: Socket;
  readonly #address: AddressInfo;

  constructor(gateway: Socket, ip: string, port: number) {
    super();
    this.#gateway = gateway;
    this.#address = { address: ip, family: "IPv4", port };
  }

  override address(): AddressInfo {
    return this.#address;
  }

  override close(): this {
    this.#gateway.destroy();
    return this;
  }
}

async function ask(path: string, request: GatewayRequest, signal?: AbortSignal): Promise<[Socket, port: number]> {
  // Whoever reads the socket sees its errors. This listener covers the times when nobody does.
  const socket = connect({ path, signal }).on("error", () => {});
  try {
    sendLine(socket, request);
    const { port = 0, error } = await receiveLine(socket, gatewayReplySchema);
    if (error) throw new NetecError(error);
    return [socket, port];
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** Returns the stack of the gateway that listens at `path`. */
export function gatewayTcp(path: string): TcpStack {
  return {
    async listen(ip) {
      const [socket, port] = await ask(path, { version: GATEWAY_VERSION, listen: ip });
      return new ReservedPort(socket, ip, port);
    },
    async connect(from, { ip, port }, signal) {
      const [socket] = await ask(path, { version: GATEWAY_VERSION, connect: { from, to: { ip, port } } }, signal);
      return socket;
    },
  };
}
