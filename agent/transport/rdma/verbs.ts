/**
 * What netec needs of RDMA. The folder native/ implements it on libibverbs and librdmacm, and tests implement it in
 * memory.
 */

import type { SocketAddress } from "../../../protocol/addresses.js";
import { NetecError } from "../../../util/errors.js";

/** This machine lacks something that RDMA needs, so trying another peer would not help. */
export class RdmaUnavailable extends NetecError {}

/** What a registration lets peers do. This host's own device can always read the memory. */
export type Access = "local" | "remote-write" | "remote-read";

/** What a peer needs to reach registered memory. */
export interface RemoteMemory {
  readonly address: number;
  readonly key: number;
}

/** A memory-mapped file that starts as zeros. Call its methods one at a time. */
export interface Memory {
  /** Touching these bytes after `close` would crash the process. */
  readonly data: Buffer;
  /** Pins the memory, and returns a new key that opens exactly these bytes. It first revokes any earlier key. */
  register(access: Access): Promise<RemoteMemory>;
  /** Revokes the key, and unmaps the memory. */
  close(): Promise<void>;
}

/** A range of this host's registered memory. */
export interface Span {
  readonly memory: Memory;
  readonly offset: number;
  readonly length: number;
}

/**
 * A reliable connection. Its operations reach the peer in the order in which they were called, so a message that follows
 * a write arrives after the write's bytes. Any failure closes it, and fails all that is pending.
 */
export interface Link {
  readonly isOpen: boolean;
  /** Resolves when the peer's device has the message. */
  send(message: Buffer): Promise<void>;
  /** Returns the next message. Those that came before a failure are still delivered. */
  receive(): Promise<Buffer>;
  /** A one-sided write. */
  write(from: Span, to: RemoteMemory): Promise<void>;
  /** A one-sided read. */
  read(into: Span, from: RemoteMemory): Promise<void>;
  /** Writes no bytes, which fails if the peer has vanished without disconnecting. */
  probe(): Promise<void>;
  /** Once this has returned, the link's pending operations no longer touch any memory. */
  close(): void;
}

export interface LinkListener {
  readonly port: number;
  close(): void;
}

/** An RDMA adapter. Its memory can be used on any of its links. */
export interface RdmaDevice {
  readonly name: string;
  map(bytes: number): Memory;
  /** Accepts connections on an ephemeral port, for as long as `hasRoom` allows. */
  listen(ip: string, hasRoom: () => boolean, onLink: (link: Link) => void): LinkListener;
  /** Starts to connect. The link can be used at once, and its operations wait until it is established. */
  connect(fromIp: string, to: SocketAddress): Link;
}

export interface Verbs {
  /** There is at least one. */
  readonly devices: readonly RdmaDevice[];
  /** Returns the device that has an IP address of this machine, or throws `RdmaUnavailable`. */
  deviceAt(ip: string): RdmaDevice;
  /** Allocates the disk space of an empty file, and throws if the disk is full. */
  allocateFile(descriptor: number, bytes: number): Promise<void>;
  /** Call it when every link and listener has been closed. */
  close(): void;
}
