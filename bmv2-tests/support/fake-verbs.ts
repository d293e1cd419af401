/** RDMA inside one process, for tests that need only Node. It checks keys, access and bounds as a device does. */
import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { Inbox } from "../../agent/transport/rdma/inbox.js";
import type { Access, Link, Memory, RdmaDevice, RemoteMemory, Span, Verbs } from "../../agent/transport/rdma/verbs.js";

let nextNumber = 1;

export class FakeMemory implements Memory {
  readonly address: number = nextNumber++ * 2 ** 32;
  registration: { readonly key: number; readonly access: Access } | undefined;
  readonly #device: FakeDevice;
  readonly #data: Buffer;

  constructor(device: FakeDevice, bytes: number) {
    this.#device = device;
    this.#data = Buffer.alloc(bytes);
  }

  get data(): Buffer {
    assert.ok(this.#device.mapped.has(this), "memory was used after it was unmapped");
    return this.#data;
  }

  async register(access: Access): Promise<RemoteMemory> {
    this.#device.onRegister(this, access);
    this.registration = undefined;
    await setImmediate();
    this.registration = { key: nextNumber++, access };
    this.#device.registrations++;
    return { address: this.address, key: this.registration.key };
  }

  async close(): Promise<void> {
    await setImmediate();
    this.#device.mapped.delete(this);
  }
}

class FakeLink implements Link {
  isOpen: boolean = true;
  readonly inbox: Inbox = new Inbox();
  peer: FakeLink | undefined;
  readonly device: FakeDevice;

  constructor(device: FakeDevice) {
    this.device = device;
    device.links.add(this);
  }

  send(message: Buffer): Promise<void> {
    return this.#run((peer) => {
      const isHeard = !this.device.isHung && !peer.device.isHung && peer.device.onMessage(message);
      if (isHeard) peer.inbox.add(message);
    });
  }

  receive(): Promise<Buffer> {
    return this.inbox.take();
  }

  write(from: Span, to: RemoteMemory): Promise<void> {
    return this.#run((peer) => this.#local(from).copy(peer.device.open(to, from.length, "remote-write")));
  }

  read(into: Span, from: RemoteMemory): Promise<void> {
    return this.#run((peer) => {
      peer.device.open(from, into.length, "remote-read").copy(this.#local(into));
      this.device.bytesRead += into.length;
    });
  }

  probe(): Promise<void> {
    return this.#run(() => {});
  }

  close(cause: string = "it was closed"): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.device.links.delete(this);
    this.inbox.fail(new Error(cause));
    if (!this.device.isHung) this.peer?.close("the peer has closed it");
  }

  #local({ memory, offset, length }: Span): Buffer {
    assert.ok((memory as FakeMemory).registration, "local memory was used while it was not registered");
    return memory.data.subarray(offset, offset + length);
  }

  async #run(operation: (peer: FakeLink) => unknown): Promise<void> {
    await setImmediate();
    try {
      if (!this.isOpen || !this.peer) throw new Error("it was closed");
      operation(this.peer);
    } catch (error) {
      this.close((error as Error).message);
      // The code under test takes a link's errors for the network's, so a broken rule must fail the test by itself.
      if (error instanceof assert.AssertionError) process.nextTick(() => assert.fail(error));
      throw error;
    }
  }
}

/** The listeners of a network, by address and port. */
export type FakeNetwork = Map<string, (caller: FakeLink) => void>;

/** One host's only device. It is also that host's `Verbs`. */
export class FakeDevice implements RdmaDevice, Verbs {
  readonly name: string = "fake0";
  readonly devices: readonly RdmaDevice[] = [this];
  readonly mapped: Set<FakeMemory> = new Set();
  readonly links: Set<FakeLink> = new Set();
  registrations: number = 0;
  connections: number = 0;
  bytesRead: number = 0;
  peakMappedBytes: number = 0;
  /** The host's process neither hears nor sends messages, although its device still works. */
  isHung: boolean = false;
  /** Sees each message that arrives, and returns whether to deliver it. */
  onMessage: (message: Buffer) => boolean = () => true;
  /** Called just before a registration revokes the earlier key. */
  onRegister: (memory: FakeMemory, access: Access) => void = () => {};
  readonly #network: FakeNetwork;

  constructor(network: FakeNetwork = new Map()) {
    this.#network = network;
  }

  deviceAt(): RdmaDevice {
    return this;
  }

  async allocateFile(): Promise<void> {}

  map(bytes: number): FakeMemory {
    const memory = new FakeMemory(this, bytes);
    this.mapped.add(memory);
    const total = [...this.mapped].reduce((sum, { data }) => sum + data.length, 0);
    this.peakMappedBytes = Math.max(this.peakMappedBytes, total);
    return memory;
  }

  /** Returns the bytes that a peer's key opens. */
  open({ address, key }: RemoteMemory, length: number, access: Access): Buffer {
    const memory = [...this.mapped].find(({ registration }) => registration?.key === key);
    const offset = address - (memory?.address ?? 0);
    if (memory?.registration?.access !== access || offset < 0 || offset + length > memory.data.length)
      throw new Error("remote access error");
    return memory.data.subarray(offset, offset + length);
  }

  listen(ip: string, _hasRoom: () => boolean, onLink: (link: Link) => void): { port: number; close(): void } {
    const port = nextNumber++;
    this.#network.set(`${ip}:${port}`, (caller) => {
      caller.peer = new FakeLink(this);
      caller.peer.peer = caller;
      onLink(caller.peer);
    });
    return { port, close: () => this.#network.delete(`${ip}:${port}`) };
  }

  /** Returns whether this host can reach an address. */
  reaches: (ip: string) => boolean = () => true;

  connect(_fromIp: string, { ip, port }: { ip: string; port: number }): Link {
    const link = new FakeLink(this);
    this.connections++;
    if (this.reaches(ip)) this.#network.get(`${ip}:${port}`)?.(link);
    if (!link.peer) link.close("it was refused");
    return link;
  }

  close(): void {}
}
