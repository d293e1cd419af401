import { TcpTransport } from "../transport/tcp/tcp-transport.js";
import type { Transport } from "../transport/transport.js";
import { UdpTransport } from "../transport/udp/udp-transport.js";
import type { AgentContext } from "./session.js";

/**
 * Returns the transport that an OpenSender or OpenReceiver command asks for. This is the only place that tells the
 * transports apart. The commands have no field that names one: a token, in the field `ticket`, means TCP.
 */
export function chooseTransport(context: AgentContext, request: { readonly ticket: Buffer }): Transport {
  const token = request.ticket;
  if (token.length > 0) return new TcpTransport(context.tcp, token);
  return new UdpTransport(context.openSocket);
}
