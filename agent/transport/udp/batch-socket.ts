import type { UdpAddress } from "../../../protocol/addresses.js";
import { type DatagramSocket, sameAddress } from "./datagram.js";

/** An inbox is divided into this many parts. One system call fills each part with a datagram, or a run of them. */
export const INBOX_PARTS = 16;
/** The longest run that the kernel puts together. */
const MAX_PART_BYTES = 64 * 1024;

/** The size of an inbox for runs of up to so many datagrams. A spare byte shows a datagram that is too long. */
export function inboxBytesFor(datagramBytes: number, run: number): number {
  return INBOX_PARTS * Math.min(MAX_PART_BYTES, datagramBytes * run + 1);
}

/** A sender or a receiver, as its socket sees it. Addresses are offsets into `memory`. */
export interface Endpoint {
  readonly memory: Buffer;
  /** Where the socket may put what arrives. */
  readonly inbox: { readonly start: number; readonly bytes: number };
  /** A datagram from anyone else is dropped. The calls below name a peer by its index here. */
  readonly peers: readonly UdpAddress[];
  /** A datagram of any other length is dropped. */
  readonly datagramBytes: number;
  /** Datagrams have arrived, and lie one after another. They are good only during the call. */
  onDatagrams(peer: number, start: number, count: number): void;
  /** The batch is over, so this is the time to answer it. */
  onBatchEnd(): void;
}

/** A UDP socket that moves many datagrams in one call, straight from and into an endpoint's memory. */
export interface BatchSocket {
  readonly udpPort: number;
  /** Call this once, before `send`. */
  attach(endpoint: Endpoint): void;
  /**
   * Sends datagrams that lie one after another, and returns how many the socket had room for. One that the network
   * refuses counts as sent, and is lost like any other. The memory is free again when this returns.
   */
  send(peer: number, start: number, count: number, datagramBytes: number): number;
  close(): void;
}

/** Serves batches with a socket that takes one datagram at a time: node:dgram, or a simulated one. */
export function oneAtATime(socket: DatagramSocket): BatchSocket {
  let attached: Endpoint;
  return {
    udpPort: socket.udpPort,
    attach(endpoint) {
      attached = endpoint;
      socket.listen((datagram, from) => {
        const peer = endpoint.peers.findIndex((address) => sameAddress(address, from));
        if (peer < 0 || datagram.length !== endpoint.datagramBytes) return;
        endpoint.memory.set(datagram, endpoint.inbox.start);
        endpoint.onDatagrams(peer, endpoint.inbox.start, 1);
        endpoint.onBatchEnd();
      });
    },
    send(peer, start, count, datagramBytes) {
      const copy = Buffer.from(attached.memory.subarray(start, start + count * datagramBytes));
      for (let offset = 0; offset < copy.length; offset += datagramBytes)
        socket.send(copy.subarray(offset, offset + datagramBytes), attached.peers[peer] as UdpAddress);
      return count;
    },
    close: () => socket.close(),
  };
}
