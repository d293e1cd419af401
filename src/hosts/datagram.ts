import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { ipToNumber, type UdpAddress } from "../core/addresses.js";
import { codeOf, messageOf, NetecError } from "../core/errors.js";

export type DatagramListener = (datagram: Buffer, from: UdpAddress) => void;

/** A bound UDP socket, real or simulated. A datagram that cannot be sent is lost, like any other. */
export interface DatagramSocket {
  readonly udpPort: number;
  send(datagram: Buffer, to: UdpAddress): void;
  listen(listener: DatagramListener): void;
  close(): void;
}

/** Room for a whole window that arrives while the process is busy. The kernel lowers it to its own limit. */
const BUFFER_BYTES = 4 * 1024 * 1024;

export function fromUdpSocket(socket: Socket): DatagramSocket {
  let open = true;
  socket.setRecvBufferSize(BUFFER_BYTES);
  socket.on("error", () => {});
  return {
    udpPort: socket.address().port,
    send(datagram, to) {
      if (open) socket.send(datagram, to.udpPort, to.ip);
    },
    listen(listener) {
      socket.on("message", (datagram, from) => listener(datagram, { ip: from.address, udpPort: from.port }));
    },
    close() {
      if (open) socket.close();
      open = false;
    },
  };
}

/** A socket on a free port of one of this machine's own addresses. */
export async function openUdpSocket(ip: string): Promise<DatagramSocket> {
  if (ipToNumber(ip) === 0) throw new NetecError("0.0.0.0 is no host's address");
  // Every address here is numeric, and the default look-up would put each datagram off for a tick.
  const socket = createSocket({ type: "udp4", lookup: (address, _, found) => found(null, address, 4) });
  try {
    await Promise.all([once(socket, "listening"), socket.bind(0, ip)]);
    return fromUdpSocket(socket);
  } catch (error) {
    socket.close();
    throw new NetecError(
      codeOf(error) === "EADDRNOTAVAIL"
        ? `this machine does not have the address ${ip}, which the fabric file gives it`
        : `cannot open a UDP socket on ${ip}: ${messageOf(error)}`,
    );
  }
}

export function sameAddress(a: UdpAddress, b: UdpAddress): boolean {
  return a.udpPort === b.udpPort && a.ip === b.ip;
}
