/** The session that sends given NetEC packets to a switch and reports what comes back, with no retransmission. */

import { ipToNumber } from "../../protocol/addresses.js";
import { DATA_HEADER_BYTES, decodePacket, IPV4_BYTES, Kind, SERVICE_PORT, UDP_BYTES } from "../../protocol/wire.js";
import { deferred } from "../../util/deferred.js";
import { InputError, NetecError } from "../../util/errors.js";
import { type BatchSocket, type DatagramEndpoint, inboxBytesFor } from "../transport/udp/batch-socket.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import { checkRange } from "./transfer-messages.js";

/** The limit on the datagrams that one session sends, and separately on those that it receives. */
export const MAX_PROBE_DATAGRAMS = 1024;
export const MAX_DATAGRAM_BYTES: number = 0xffff - IPV4_BYTES - UDP_BYTES;
/** A datagram is sent from the start of the endpoint's memory, and the inbox follows it. */
const OUTBOX_START = 0;

/** Throws unless a probe may send to this address. `field` names it in the message. */
export function checkUnicast(field: string, ip: string): void {
  const firstByte = ipToNumber(ip) >>> 24;
  if (firstByte === 0 || firstByte >= 224) throw new InputError(`${field} must be a unicast address, not ${ip}`);
}

function checkSendable(datagram: Buffer): void {
  const kind = datagram.length <= MAX_DATAGRAM_BYTES ? decodePacket(datagram)?.kind : undefined;
  if (kind !== Kind.data && kind !== Kind.ack) throw new InputError("a probe sends only NetEC data packets and ACKs");
}

/** Moves datagrams between a socket and a session, and enforces the limits. */
class ProbeEndpoint implements DatagramEndpoint {
  readonly memory: Buffer;
  readonly inbox: DatagramEndpoint["inbox"];
  readonly peers: DatagramEndpoint["peers"];
  readonly datagramBytes: number;
  readonly #socket: BatchSocket;
  readonly #session: Session;
  #sentCount = 0;
  #receivedCount = 0;

  constructor(socket: BatchSocket, session: Session, serviceIp: string, receiveBytes: number) {
    this.#socket = socket;
    this.#session = session;
    this.peers = [{ ip: serviceIp, udpPort: SERVICE_PORT }];
    this.datagramBytes = receiveBytes;
    this.inbox = { start: MAX_DATAGRAM_BYTES, bytes: inboxBytesFor(receiveBytes, 1) };
    this.memory = Buffer.alloc(this.inbox.start + this.inbox.bytes);
    socket.attach(this);
  }

  /** Sends the datagrams. If any of them is not allowed, it sends none. */
  send(datagrams: readonly Buffer[]): void {
    this.#sentCount += datagrams.length;
    if (this.#sentCount > MAX_PROBE_DATAGRAMS)
      throw new InputError(`a probe sends at most ${MAX_PROBE_DATAGRAMS} datagrams`);
    for (const datagram of datagrams) checkSendable(datagram);
    for (const datagram of datagrams) {
      datagram.copy(this.memory, OUTBOX_START);
      if (this.#socket.send(0, OUTBOX_START, 1, datagram.length) === 0)
        throw new NetecError("the probe's socket has no room for a datagram");
    }
  }

  onDatagrams(_peer: number, start: number, count: number): void {
    this.#receivedCount += count;
    if (this.#receivedCount > MAX_PROBE_DATAGRAMS) {
      this.#session.stop(new NetecError(`more than ${MAX_PROBE_DATAGRAMS} datagrams arrived at a probe`));
      return;
    }
    const datagrams: Buffer[] = [];
    for (let offset = start; datagrams.length < count; offset += this.datagramBytes)
      datagrams.push(Buffer.from(this.memory.subarray(offset, offset + this.datagramBytes)));
    this.#session.sendEvent({ datagrams: { datagrams } });
  }

  onBatchEnd(): void {}
}

/** Runs a packet probe, on the kind of socket that repairs use, until the controller ends it. */
export async function packetProbeSession({ openSocket }: AgentContext, session: Session): Promise<Outcome> {
  const { ip, serviceIp, receiveBytes } = await session.take("openPacketProbe");
  checkUnicast("service_ip", serviceIp);
  checkRange("receive_bytes", receiveBytes, DATA_HEADER_BYTES, MAX_DATAGRAM_BYTES);
  const socket = session.teardown.keep(await openSocket(ip));
  const endpoint = new ProbeEndpoint(socket, session, serviceIp, receiveBytes);

  const ended = deferred();
  session.on("end", () => ended.resolve());
  session.on("sendDatagrams", ({ sendDatagrams }) => {
    try {
      endpoint.send(sendDatagrams?.datagrams ?? []);
    } catch (error) {
      ended.reject(error);
    }
  });
  session.sendEvent({ udpPort: socket.udpPort });
  await session.unlessStopped(ended.promise);
  return {};
}
