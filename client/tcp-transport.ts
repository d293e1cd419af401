import { writeChain } from "../agent/replication/writer.js";
import { dial } from "../agent/transport/tcp/connection.js";
import { portOf, type TcpStack } from "../agent/transport/tcp/stack.js";
import { PACKET_BYTES } from "../protocol/chain-stream.js";
import { errorCodeOf, InputError, messageOf } from "../util/errors.js";
import type { BlockTransport } from "./block-transport.js";

/** Moves blocks over TCP, with one connection per block. */
export function tcpTransport(tcp: TcpStack): BlockTransport {
  return {
    isRdma: false,
    check: async () => {},

    async prepareChain(localHost, teardown) {
      // The switches' mirror rules match on the client's port, so a listener reserves it before they are installed.
      const portReservation = await tcp.listen(localHost.ip).catch((error) => {
        throw new InputError(
          `this machine is not ${localHost.name}: it cannot use ${localHost.ip} (${errorCodeOf(error) ?? messageOf(error)})`,
        );
      });
      teardown.keep(portReservation).on("connection", (socket) => socket.destroy());
      const from = { ip: localHost.ip, port: portOf(portReservation) };
      return {
        request: { clientPort: from.port },
        send(block, _chain, _lastHost, options) {
          portReservation.close();
          return writeChain(block, { ...options, from });
        },
      };
    },

    async fetch({ localHost, host, source, onBytes }, { length }, teardown) {
      async function* pieces(): AsyncGenerator<Buffer> {
        const connection = await dial(tcp, { ip: localHost.ip, port: 0 }, { ...source, name: host }, teardown);
        connection.onBytes = onBytes;
        await connection.write(source.ticket);
        for (let offset = 0; offset < length; offset += PACKET_BYTES)
          yield await connection.read(Math.min(PACKET_BYTES, length - offset));
      }
      return pieces();
    },
  };
}
