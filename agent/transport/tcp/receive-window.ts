import type { Duplex } from "node:stream";
import { findLibc } from "../libc.js";

const SOL_SOCKET = 1;
const SO_RCVBUF = 8;

/**
 * Holds the peer to about so many bytes in flight. Node has no call for this, so where the C library cannot be reached,
 * the window is left to the kernel.
 */
export function limitReceiveWindow(socket: Duplex, bytes: number): void {
  const libc = findLibc();
  const descriptor = (socket as { _handle?: { fd?: number } })._handle?.fd;
  // Linux doubles the value to allow for its own overhead, and offers between half and nearly all of that as the window.
  if (typeof libc !== "string" && descriptor !== undefined)
    libc.setOption(descriptor, SOL_SOCKET, SO_RCVBUF, bytes >>> 1);
}
