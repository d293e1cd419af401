/** Opens the fastest kind of UDP socket that this machine supports. */

import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { ipToNumber } from "../../../protocol/addresses.js";
import { errorCodeOf, messageOf, NetecError } from "../../../util/errors.js";
import { findLibc, type Libc } from "../libc.js";
import { asBatchSocket, type BatchSocket } from "./batch-socket.js";
import { fromUdpSocket, RECEIVE_BUFFER_BYTES } from "./datagram.js";
import { LinuxSocket } from "./linux-socket.js";
import { SOL_UDP, UDP_GRO, UDP_SEGMENT } from "./message-vector.js";

/** A socket could not be opened, because no interface of this machine has its address. */
export class MissingAddress extends NetecError {}

/** Returns the C library, or a string that says why batching cannot be used. */
function libcOrReason(): Libc | string {
  return process.env.NETEC_UDP === "dgram" ? "NETEC_UDP=dgram is set" : findLibc();
}

/** Node keeps a UDP socket's descriptor under a private symbol. */
function descriptorOf(socket: Socket): number | undefined {
  const states = socket as unknown as Record<symbol, { handle?: { fd?: number } } | undefined>;
  const descriptors = Object.getOwnPropertySymbols(socket).map((symbol) => states[symbol]?.handle?.fd);
  return descriptors.find((descriptor) => descriptor !== undefined && descriptor >= 0);
}

/** Takes over a bound socket, which may belong to another network namespace, and makes it batched if possible. */
export function adoptUdpSocket(socket: Socket): BatchSocket {
  const libc = libcOrReason();
  const original = descriptorOf(socket);
  if (typeof libc === "string" || original === undefined) return asBatchSocket(fromUdpSocket(socket));
  const descriptor = libc.duplicate(original);
  if (descriptor < 0) return asBatchSocket(fromUdpSocket(socket));
  const { port } = socket.address();
  socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
  socket.close();
  return new LinuxSocket(libc, descriptor, port);
}

async function bind(ip: string): Promise<Socket> {
  if (ipToNumber(ip) === 0) throw new NetecError("0.0.0.0 is no host's address");
  // Every address here is numeric, and the default DNS look-up would delay each datagram by a tick.
  const socket = createSocket({ type: "udp4", lookup: (address, _, found) => found(null, address, 4) });
  try {
    await Promise.all([once(socket, "listening"), socket.bind(0, ip)]);
    return socket;
  } catch (error) {
    socket.close();
    if (errorCodeOf(error) === "EADDRNOTAVAIL")
      throw new MissingAddress(`this machine does not have the address ${ip}, which the fabric file gives it`);
    throw new NetecError(`cannot open a UDP socket on ${ip}: ${messageOf(error)}`);
  }
}

/** Opens a socket on a free port of one of this machine's own addresses. */
export async function openUdpSocket(ip: string): Promise<BatchSocket> {
  return adoptUdpSocket(await bind(ip));
}

/** Which implementation this machine's UDP transfers use. `netec doctor` reports it. */
export interface UdpPath {
  readonly path: "batched" | "dgram";
  /** Whether the kernel has UDP_SEGMENT and UDP_GRO. Batching works without them, but is much faster with them. */
  readonly offload: boolean;
  /** Why batching cannot be used, if it cannot. */
  readonly reason?: string;
}

/** Finds out which implementation would be used, by setting options on a loopback socket. It sends nothing. */
export async function findUdpPath(): Promise<UdpPath> {
  const unbatched = (reason: string): UdpPath => ({ path: "dgram", offload: false, reason });
  const libc = libcOrReason();
  if (typeof libc === "string") return unbatched(libc);
  // A new network namespace has no loopback address until that interface is up.
  const socket = await bind("127.0.0.1").catch(() => undefined);
  if (!socket) return { path: "batched", offload: false };
  try {
    const descriptor = descriptorOf(socket);
    if (descriptor === undefined) return unbatched("this version of Node hides its sockets' descriptors");
    const offload = [UDP_SEGMENT, UDP_GRO].every((option) => libc.setOption(descriptor, SOL_UDP, option, 0) === 0);
    return { path: "batched", offload };
  } finally {
    socket.close();
  }
}
