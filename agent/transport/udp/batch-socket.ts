/**
 * The socket interface that the UDP sender and receiver use. It moves batches of datagrams, so that neither a system
 * call nor an allocation is needed per packet. A "run" is a series of equally long datagrams that lie back to back in
 * memory, and the "inbox" is the memory that they are received into.
 */

import type { UdpAddress } from "../../../protocol/addresses.js";
import { type DatagramSocket, sameAddress } from "./datagram.js";

/** An inbox is divided into this many parts. One system call fills each part with a datagram or a run. */
export const INBOX_PARTS = 16;
/** The length of the longest run that the kernel coalesces. */
const MAX_PART_BYTES = 64 * 1024;

/** Returns the inbox size for runs of up to `run` datagrams. One spare byte per part reveals an oversized datagram. */
export function inboxBytesFor(datagramBytes: number, run: number): number {
  return INBOX_PARTS * Math.min(MAX_PART_BYTES, datagramBytes * run + 1);
}

/** A sender or a receiver, as its socket sees it. Every `start` is an offset into `memory`. */
export interface DatagramEndpoint {
  readonly memory: Buffer;
  /** The part of `memory` into which the socket may receive. */
  readonly inbox: { readonly start: number; readonly bytes: number };
  /** Datagrams from any other address are dropped. The methods identify a peer by its index in this list. */
  readonly peers: readonly UdpAddress[];
  /** A datagram of any other length is dropped. */
  readonly datagramBytes: number;
  /** Called with a run of datagrams that has arrived. They are valid only during the call. */
  onDatagrams(peer: number, start: number, count: number): void;
  /** Called after the last run of a batch, so that the endpoint can answer the whole batch at once. */
  onBatchEnd(): void;
}

/** A UDP socket that moves many datagrams per call, directly from and into an endpoint's memory. */
export interface BatchSocket {
  readonly udpPort: number;
  /** The kernel's descriptor for the socket, if it has one that netec can use. */
  readonly descriptor?: number;
  /** Call this once, before `send`. */
  attach(endpoint: DatagramEndpoint): void;
  /**
   * Sends a run of datagrams, and returns how many the socket had room for. A datagram that the network refuses counts
   * as sent, and is lost like any other. The memory can be reused as soon as this returns.
   */
  send(peer: number, start: number, count: number, datagramBytes: number): number;
  close(): void;
}

/** Adapts a socket that handles one datagram at a time, such as node:dgram or a simulated one, to `BatchSocket`. */
export function asBatchSocket(socket: DatagramSocket): BatchSocket {
  let attached: DatagramEndpoint;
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
