/** A plain UDP socket that handles one datagram at a time. It is the portable fallback, and what testbeds simulate. */

import type { Socket } from "node:dgram";
import type { UdpAddress } from "../../../protocol/addresses.js";

/** Called for each datagram that arrives. */
export type DatagramListener = (datagram: Buffer, from: UdpAddress) => void;

/** A bound UDP socket, real or simulated. A datagram that cannot be sent is lost, like any other. */
export interface DatagramSocket {
  readonly udpPort: number;
  send(datagram: Buffer, to: UdpAddress): void;
  listen(listener: DatagramListener): void;
  close(): void;
}

/** Enough for a whole window to arrive while the process is busy. The kernel lowers it to its own limit. */
export const RECEIVE_BUFFER_BYTES: number = 4 * 1024 * 1024;

/** Wraps a bound node:dgram socket. */
export function fromUdpSocket(socket: Socket): DatagramSocket {
  let open = true;
  socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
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

/** Returns whether two addresses have the same IP address and port. */
export function sameAddress(a: UdpAddress, b: UdpAddress): boolean {
  return a.udpPort === b.udpPort && a.ip === b.ip;
}
