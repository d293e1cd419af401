import type { Duplex } from "node:stream";
import { findLibc } from "../libc.js";

const SOL_SOCKET = 1;
const SO_RCVBUF = 8;

/**
 * Limits the peer to about this many bytes in flight, by setting the socket's receive buffer. Node has no call for
 * that, so if the C library is unavailable the kernel chooses the window.
 */
export function limitReceiveWindow(socket: Duplex, bytes: number): void {
  const libc = findLibc();
  const descriptor = (socket as { _handle?: { fd?: number } })._handle?.fd;
  // Linux doubles the value to allow for its own overhead, and offers between half and nearly all of that as the window.
  if (typeof libc !== "string" && descriptor !== undefined)
    libc.setOption(descriptor, SOL_SOCKET, SO_RCVBUF, bytes >>> 1);
}
