/** Puts a gRPC server on a loopback port, in such a way that closing it leaves no socket open. */
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { type Server, ServerCredentials } from "@grpc/grpc-js";
import { messageOf, NetecError } from "../util/errors.js";

/**
 * Listens on a free port. It keeps its own list of sockets, because `forceShutdown` can miss one whose client gave up
 * during the handshake, and that socket would keep the process from exiting.
 */
export async function listenOnLoopback(server: Server): Promise<{ readonly address: string; close(): void }> {
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const sockets = new Set<Socket>();
  const listener = createServer((socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    injector.injectConnection(socket);
  });
  await once(listener.listen(0, "127.0.0.1"), "listening").catch((error) => {
    throw new NetecError(`the embedded switch cannot listen on loopback: ${messageOf(error)}`);
  });
  return {
    address: `127.0.0.1:${(listener.address() as AddressInfo).port}`,
    close() {
      listener.close();
      server.forceShutdown();
      for (const socket of sockets) socket.destroy();
    },
  };
}
