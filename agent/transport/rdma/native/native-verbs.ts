/** The machine's RDMA devices, and the connection manager that finds them by IP address and connects them. */

import { existsSync } from "node:fs";
import { isIPv4 } from "node:net";
import { range } from "../../../../util/arrays.js";
import { messageOf } from "../../../../util/errors.js";
import { type Link, type LinkListener, type RdmaDevice, RdmaUnavailable, type Verbs } from "../verbs.js";
import { CM_EVENT, CM_ID, CmEvent, CONTEXT, EVENT_CHANNEL, encodeSocketAddress, RDMA_PS_TCP } from "./abi.js";
import { describeErrno, Library, type Pointer } from "./library.js";
import { MappedFile } from "./mapped-file.js";
import { type LinkContext, NativeLink } from "./native-link.js";

const BACKLOG = 128;
const NO_DEVICE =
  "this machine has no RDMA device (one needs its kernel driver, and its provider from Debian's ibverbs-providers)";

/** Handles an event of one ID. For a connection request, that ID is the listener, and `id` is the new connection. */
type EventHandler = (type: number, id: Pointer) => void;

/** A process loads the libraries once, and keeps one protection domain per device for as long as it runs. */
let loaded: Library | undefined;
const domains = new Map<Pointer, Pointer>();

/** Lists the devices' contexts. They stay valid, and are the same as those that connections refer to. */
function listContexts(library: Library): Pointer[] {
  const count = Buffer.alloc(4);
  const list = library.c.rdma_get_devices(count);
  if (!list) return [];
  const contexts = range(count.readInt32LE()).map((index) => library.pointerAt(list, 8 * index));
  library.c.rdma_free_devices(list);
  return contexts;
}

class NativeVerbs implements Verbs {
  readonly devices: readonly RdmaDevice[];
  readonly #library: Library;
  readonly #byContext: Map<Pointer, RdmaDevice>;
  readonly #channel: Pointer;
  readonly #watcher: { close(): void };
  readonly #handlers = new Map<Pointer, EventHandler>();
  /** Where calls store the pointers that they return. */
  readonly #output = Buffer.alloc(8);
  #isClosed = false;

  constructor(library: Library) {
    this.#library = library;
    this.#byContext = new Map(listContexts(library).map((context) => [context, this.#openDevice(context)]));
    this.devices = [...this.#byContext.values()];
    if (this.devices.length === 0) throw new Error(NO_DEVICE);
    if (!existsSync("/dev/infiniband/rdma_cm")) throw new Error("the kernel module rdma_ucm is not loaded");
    this.#channel = library.checkPointer(library.c.rdma_create_event_channel(), "open the RDMA connection manager");
    this.#watcher = library.watch(library.integerAt(this.#channel, EVENT_CHANNEL.descriptor), () => this.#dispatch());
  }

  deviceAt(ip: string): RdmaDevice {
    const id = this.#createBoundId(ip);
    const device = this.#byContext.get(this.#library.pointerAt(id, CM_ID.context));
    this.#destroyId(id);
    if (!device) throw this.#noDeviceAt(ip);
    return device;
  }

  async allocateFile(descriptor: number, bytes: number): Promise<void> {
    if (bytes === 0) return;
    const errno = await this.#library.inBackground(this.#library.c.posix_fallocate, descriptor, 0, bytes);
    if (errno !== 0) throw new Error(describeErrno(errno));
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#watcher.close();
    // An ID that is still open points into the channel, so freeing that would crash the process when the ID is closed.
    if (this.#handlers.size === 0) this.#library.c.rdma_destroy_event_channel(this.#channel);
  }

  #openDevice(context: Pointer): RdmaDevice {
    const library = this.#library;
    const name = library.c.ibv_get_device_name(library.pointerAt(context, CONTEXT.device));
    const domain = domains.get(context) ?? library.checkPointer(library.c.ibv_alloc_pd(context), `use ${name}`);
    domains.set(context, domain);
    const linkContext: LinkContext = { library, domain, destroyId: (id) => this.#destroyId(id) };
    return {
      name,
      map: (bytes) => new MappedFile(library, domain, bytes),
      listen: (ip, hasRoom, onLink) => this.#listen(linkContext, ip, hasRoom, onLink),
      connect: (fromIp, { ip, port }) => {
        const link = this.#createLink(linkContext, this.#createId());
        link.connect(fromIp, ip, port);
        return link;
      },
    };
  }

  #listen(context: LinkContext, ip: string, hasRoom: () => boolean, onLink: (link: Link) => void): LinkListener {
    const { c } = this.#library;
    const listener = this.#createBoundId(ip);
    if (c.rdma_listen(listener, BACKLOG) !== 0) {
      const cause = this.#library.lastError();
      this.#destroyId(listener);
      throw new RdmaUnavailable(`cannot listen for RDMA on ${ip}: ${cause}`);
    }
    this.#handlers.set(listener, (type, id) => {
      if (type !== CmEvent.connectRequest) return;
      if (!hasRoom()) return this.#destroyId(id);
      try {
        const link = this.#createLink(context, id);
        link.accept();
        onLink(link);
      } catch (error) {
        // The ID has been destroyed, which tells the caller that it is refused.
        if (!(error instanceof RdmaUnavailable)) throw error;
      }
    });
    // The port is 16 bits in network byte order.
    const port = Buffer.alloc(4);
    port.writeInt32LE(c.rdma_get_src_port(listener));
    return { port: port.readUInt16BE(), close: () => this.#destroyId(listener) };
  }

  #createLink(context: LinkContext, id: Pointer): NativeLink {
    try {
      const link = new NativeLink(context, id);
      this.#handlers.set(id, (type) => link.onEvent(type));
      return link;
    } catch (error) {
      this.#destroyId(id);
      throw error;
    }
  }

  #createId(): Pointer {
    if (this.#isClosed) throw new RdmaUnavailable("RDMA has been shut down");
    if (this.#library.c.rdma_create_id(this.#channel, this.#output, null, RDMA_PS_TCP) !== 0)
      throw new RdmaUnavailable(`cannot create an RDMA connection: ${this.#library.lastError()}`);
    return this.#output.readBigUInt64LE();
  }

  #createBoundId(ip: string): Pointer {
    if (!isIPv4(ip)) throw this.#noDeviceAt(ip);
    const id = this.#createId();
    if (this.#library.c.rdma_bind_addr(id, encodeSocketAddress(ip, 0)) === 0) return id;
    this.#destroyId(id);
    throw this.#noDeviceAt(ip);
  }

  #noDeviceAt(ip: string): RdmaUnavailable {
    const names = this.devices.map(({ name }) => name).join(", ");
    return new RdmaUnavailable(`none of this machine's RDMA devices (${names}) has the address ${ip}`);
  }

  #destroyId(id: Pointer): void {
    this.#handlers.delete(id);
    this.#library.c.rdma_destroy_id(id);
  }

  #dispatch(): void {
    const library = this.#library;
    while (!this.#isClosed && library.c.rdma_get_cm_event(this.#channel, this.#output) === 0) {
      const event = this.#output.readBigUInt64LE();
      const id = library.pointerAt(event, CM_EVENT.id);
      const type = library.integerAt(event, CM_EVENT.type);
      const owner = type === CmEvent.connectRequest ? library.pointerAt(event, CM_EVENT.listenerId) : id;
      // Destroying an ID blocks until its events have been acknowledged, and the handler may destroy it.
      library.c.rdma_ack_cm_event(event);
      this.#handlers.get(owner)?.(type, id);
    }
  }
}

/** Loads the RDMA libraries and opens the devices, or throws `RdmaUnavailable` with what is missing. */
export function openVerbs(): Verbs {
  try {
    loaded ??= new Library();
    return new NativeVerbs(loaded);
  } catch (error) {
    throw new RdmaUnavailable(`RDMA cannot be used: ${messageOf(error)}`, { cause: error });
  }
}
