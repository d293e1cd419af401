import type { SocketAddress, UdpAddress } from "../../../protocol/addresses.js";
import type { Teardown } from "../../../util/teardown.js";
import { rateLimited } from "../stream-stages.js";
import type { ReceivingEnd, SendingEnd, Transport } from "../transport.js";
import type { BatchSocket } from "./batch-socket.js";
import { UdpReceiver } from "./receiver.js";
import { UdpSender } from "./sender.js";

const asUdpAddress = ({ ip, port }: SocketAddress): UdpAddress => ({ ip, udpPort: port });

/**
 * Carries streams as NetEC packets over UDP, with netec's own acknowledgements and retransmission. docs/wire-format.md
 * describes the protocol. This class only supplies the sockets: the protocol logic is in `UdpSender` and `UdpReceiver`,
 * which the simulation runs on a virtual clock.
 */
export class UdpTransport implements Transport {
  readonly #openSocket: (ip: string) => Promise<BatchSocket>;

  constructor(openSocket: (ip: string) => Promise<BatchSocket>) {
    this.#openSocket = openSocket;
  }

  async openSendingEnd(ip: string, teardown: Teardown): Promise<SendingEnd> {
    const socket = teardown.keep(await this.#openSocket(ip));
    return {
      portEvent: { udpPort: socket.udpPort },
      start({ transfer, index, destination, source, maxRate }) {
        const sender = new UdpSender({
          transfer,
          index,
          socket,
          to: asUdpAddress(destination()),
          source: rateLimited(source, maxRate, transfer.payloadBytes, teardown),
        });
        return teardown.keep(sender);
      },
    };
  }

  async openReceivingEnd(ip: string, teardown: Teardown): Promise<ReceivingEnd> {
    const socket = teardown.keep(await this.#openSocket(ip));
    return {
      port: socket.udpPort,
      start(options) {
        const streams = options.streams.map(({ from, scaler }) => ({ from: asUdpAddress(from), scaler }));
        return teardown.keep(new UdpReceiver({ ...options, streams, socket }));
      },
    };
  }
}
