import type { SocketAddress } from "../../../protocol/addresses.js";
import { Channel } from "./channel.js";
import { type Link, type RdmaDevice, RdmaUnavailable } from "./verbs.js";

/** The number of unused links that are kept. Beyond it, the one that has been unused for longest is closed. */
const MAX_IDLE_LINKS = 64;

/** Connects from one address, and keeps the links for later blocks, because making one is slow. */
export class Dialer {
  readonly #device: RdmaDevice;
  readonly #ip: string;
  /** The unused links, oldest first, each with its peer's address. */
  readonly #idle = new Map<Link, string>();
  #isClosed = false;

  constructor(device: RdmaDevice, ip: string) {
    this.#device = device;
    this.#ip = ip;
  }

  /** Returns a channel to a peer at once. If the peer cannot be reached, its first operation fails. */
  dial(to: SocketAddress, name: string): Channel {
    if (this.#isClosed) throw new RdmaUnavailable("RDMA has been shut down");
    const address = `${to.ip}:${to.port}`;
    const link = this.#takeIdle(address) ?? this.#device.connect(this.#ip, to);
    return new Channel(link, name, () => this.#keep(link, address));
  }

  close(): void {
    this.#isClosed = true;
    for (const link of this.#idle.keys()) link.close();
    this.#idle.clear();
  }

  #takeIdle(address: string): Link | undefined {
    for (const [link, peer] of this.#idle) {
      if (link.isOpen && peer !== address) continue;
      this.#idle.delete(link);
      if (link.isOpen) return link;
    }
    return undefined;
  }

  #keep(link: Link, address: string): void {
    if (this.#isClosed) link.close();
    if (link.isOpen) this.#idle.set(link, address);
    const [oldest] = this.#idle.keys();
    if (!oldest || this.#idle.size <= MAX_IDLE_LINKS) return;
    this.#idle.delete(oldest);
    oldest.close();
  }
}
