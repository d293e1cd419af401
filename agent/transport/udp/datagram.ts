import type { Socket } from "node:dgram";
import type { UdpAddress } from "../../../protocol/addresses.js";

export type DatagramListener = (datagram: Buffer, from: UdpAddress) => void;

/** A bound UDP socket, real or simulated. A datagram that cannot be sent is lost, like any other. */
export interface DatagramSocket {
  readonly udpPort: number;
  send(datagram: Buffer, to: UdpAddress): void;
  listen(listener: DatagramListener): void;
  close(): void;
}

/** Room for a whole window that arrives while the process is busy. The kernel lowers it to its own limit. */
export const RECEIVE_BUFFER_BYTES: number = 4 * 1024 * 1024;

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

export function sameAddress(a: UdpAddress, b: UdpAddress): boolean {
  return a.udpPort === b.udpPort && a.ip === b.ip;
}
