import type { Teardown } from "../../../util/teardown.js";
import { rateLimited } from "../stream-stages.js";
import type { ReceivingEnd, SendingEnd, Transport } from "../transport.js";
import { acceptWithToken, listenOn } from "./accept.js";
import { RecordReceiver } from "./record-receiver.js";
import { RecordSender } from "./record-sender.js";
import { portOf, type TcpStack } from "./stack.js";

/** Linux may split a smaller write in the middle of a record, which the switch's proxy cannot sum. */
const MIN_WRITE_BYTES = 64 * 1024;

/**
 * Carries streams as fixed-size records over ordinary TCP connections. docs/tcp.md describes them. Each sender listens,
 * and the receiver connects and shows the transfer's token.
 */
export class TcpTransport implements Transport {
  readonly #tcp: TcpStack;
  readonly #token: Buffer;

  constructor(tcp: TcpStack, token: Buffer) {
    this.#tcp = tcp;
    this.#token = token;
  }

  async openSendingEnd(ip: string, teardown: Teardown): Promise<SendingEnd> {
    const server = await listenOn(this.#tcp, ip, teardown);
    const accepted = acceptWithToken(this.#token, server, "the receiver", teardown);
    return {
      portEvent: { tcpPort: portOf(server) },
      start({ transfer, source, maxRate }) {
        const limited = rateLimited(source, maxRate, MIN_WRITE_BYTES + transfer.payloadBytes, teardown);
        return new RecordSender(accepted, transfer, limited);
      },
    };
  }

  async openReceivingEnd(ip: string, teardown: Teardown): Promise<ReceivingEnd> {
    return {
      port: 0,
      start: (options) => teardown.keep(new RecordReceiver({ ...options, tcp: this.#tcp, ip, token: this.#token })),
    };
  }
}
