/** The two ends of a stream, over UDP or TCP. An end is opened first, so that its port can be told, and started later. */

import type { Event } from "../../protocol/generated/netec/v1/Event.js";
import type { Peer__Output as Peer } from "../../protocol/generated/netec/v1/Peer.js";
import { systemClock } from "../../util/clock.js";
import type { Teardown } from "../../util/teardown.js";
import type { AgentContext } from "../sessions/session.js";
import { peerOf } from "../sessions/transfer-messages.js";
import type { Inflow, InflowOptions } from "./inflow.js";
import { paced } from "./stream-stages.js";
import { admitWith, listenOn } from "./tcp/admit.js";
import { RecordReceiver } from "./tcp/record-receiver.js";
import { sendRecords } from "./tcp/record-sender.js";
import { portOf } from "./tcp/stack.js";
import type { Pieces, Transfer } from "./transfer.js";
import { Receiver } from "./udp/receiver.js";
import { Sender } from "./udp/sender.js";

/** Linux may cut a smaller write inside a record, which the switch's proxy cannot sum. See docs/tcp.md. */
const LEAST_TCP_WRITE_BYTES = 64 * 1024;

/** Where an end is to be opened. A ticket makes it TCP. */
export interface EndAddress {
  readonly ip: string;
  readonly ticket: Buffer;
}

export interface ReceivingEnd {
  /** Over TCP this is 0, since the receiver is the one that connects. */
  readonly udpPort: number;
  start(options: InflowOptions): Inflow;
}

export interface OutflowOptions {
  readonly transfer: Transfer;
  readonly index: number;
  readonly to: Peer | null;
  readonly source: Pieces;
  /** Bytes per second. */
  readonly maxRate?: number;
}

/** A stream that is being sent. */
export interface Outflow {
  /** Resolves when all of it has left once. */
  readonly sent: Promise<void>;
  /** When the receiver was last heard from, if the sender can tell. */
  readonly acknowledgedAt?: number;
  limitWindow?(packets: number): void;
}

export interface SendingEnd {
  /** Tells the controller the port. */
  readonly announcement: Event;
  start(options: OutflowOptions): Outflow;
}

export async function openReceivingEnd(
  node: AgentContext,
  { ip, ticket }: EndAddress,
  teardown: Teardown,
): Promise<ReceivingEnd> {
  if (ticket.length > 0) {
    return {
      udpPort: 0,
      start: (options) => teardown.keep(new RecordReceiver({ ...options, tcp: node.tcp, ip, ticket })),
    };
  }
  const socket = teardown.keep(await node.openSocket(ip));
  return {
    udpPort: socket.udpPort,
    start: (options) => teardown.keep(new Receiver({ ...options, socket })),
  };
}

function limited({ source, maxRate }: OutflowOptions, leastBytes: number): Pieces {
  return maxRate ? paced(source, { bytesPerSecond: maxRate, leastBytes, clock: systemClock }) : source;
}

async function openUdpSender(node: AgentContext, { ip }: EndAddress, teardown: Teardown): Promise<SendingEnd> {
  const socket = teardown.keep(await node.openSocket(ip));
  return {
    announcement: { udpPort: socket.udpPort },
    start(options) {
      const { transfer, index } = options;
      const source = limited(options, transfer.payloadBytes);
      return teardown.keep(new Sender({ transfer, index, socket, to: peerOf(options.to).address, source }));
    },
  };
}

async function openTcpSender(node: AgentContext, { ip, ticket }: EndAddress, teardown: Teardown): Promise<SendingEnd> {
  const server = await listenOn(node.tcp, ip, teardown);
  const admitted = admitWith(ticket, server, "the receiver", teardown);
  return {
    announcement: { tcpPort: portOf(server) },
    start(options) {
      const { transfer } = options;
      const source = limited(options, LEAST_TCP_WRITE_BYTES + transfer.payloadBytes);
      const outflow: { sent: Promise<void>; acknowledgedAt?: number } = {
        acknowledgedAt: performance.now(),
        sent: admitted.then((connection) => {
          // Once there is a connection, only the kernel sees its ACKs.
          outflow.acknowledgedAt = undefined;
          return sendRecords(connection, transfer, source);
        }),
      };
      return outflow;
    },
  };
}

export function openSendingEnd(node: AgentContext, address: EndAddress, teardown: Teardown): Promise<SendingEnd> {
  return (address.ticket.length > 0 ? openTcpSender : openUdpSender)(node, address, teardown);
}
