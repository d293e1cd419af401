import { portOf, systemTcp, type TcpStack } from "../../agent/transport/tcp/stack.js";

const LOOPBACK = "127.0.0.1";

/** Why a write between hosts that share this stack is not mirrored. It is worded to follow a switch's name. */
export const LOOPBACK_BYPASSES_SWITCHES = "sees no TCP, since this cluster has no network namespaces";

/**
 * Makes a TCP stack to be shared by hosts that have no namespaces of their own. Their connections run over this machine's
 * loopback, so they cross neither the switches nor the links. It connects only to its own listeners.
 */
export function loopbackTcp(): TcpStack {
  const listening = new Set<string>();
  return {
    async listen(ip) {
      const server = await systemTcp.listen(LOOPBACK);
      const address = `${ip}:${portOf(server)}`;
      listening.add(address);
      return server.once("close", () => listening.delete(address));
    },
    async connect(_, { ip, port }, signal, onread) {
      if (!listening.has(`${ip}:${port}`)) throw Object.assign(new Error("nothing listens"), { code: "ECONNREFUSED" });
      return systemTcp.connect({ ip: LOOPBACK, port: 0 }, { ip: LOOPBACK, port }, signal, onread);
    },
  };
}
