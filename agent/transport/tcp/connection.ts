import { type OnReadOpts, Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { SocketAddress } from "../../../protocol/addresses.js";
import { type Deferred, deferred, within } from "../../../util/deferred.js";
import { errorCodeOf, messageOf, NetecError } from "../../../util/errors.js";
import type { Teardown } from "../../../util/teardown.js";
import type { TcpStack } from "./stack.js";

/** How long a peer has to read the final message before the connection is closed anyway. */
const LINGER_MS = 1000;

/**
 * A TCP connection with a promise-based interface, for protocols that read messages of known length. At most one read
 * and one write may be pending at a time.
 */
export class Connection {
  /** Called whenever bytes arrive. */
  onBytes: () => void = () => {};
  readonly #socket: Duplex;
  readonly #peerName: string;
  readonly #closed = deferred();
  #failure: NetecError | undefined;
  #change: Deferred<void> = deferred();

  /** `peerName` is what error messages call the other end. */
  constructor(socket: Duplex, peerName: string) {
    this.#socket = socket;
    this.#peerName = peerName;
    // Replies are only a few bytes each, and Nagle's algorithm would delay them.
    if (socket instanceof Socket) socket.setNoDelay(true);
    socket.on("readable", () => {
      this.onBytes();
      this.#wake();
    });
    socket.on("drain", () => this.#wake());
    socket.on("end", () => this.#fail("it was closed"));
    socket.on("error", (error) => this.#fail(errorCodeOf(error) ?? messageOf(error)));
    socket.on("close", () => {
      this.#fail("it was closed");
      this.#closed.resolve();
    });
  }

  /** Reads exactly `length` bytes, and throws if the connection ends first. */
  async read(length: number): Promise<Buffer> {
    if (length === 0) return Buffer.alloc(0);
    for (;;) {
      const bytes: Buffer | null = this.#socket.read(length);
      if (bytes?.length === length) return bytes;
      // Only a stream that has ended gives less than was asked for.
      if (bytes) this.#fail("it was closed");
      await this.#changed();
    }
  }

  /** Resolves when the peer has closed its side, and throws if it sends anything more. */
  async expectEnd(): Promise<void> {
    while (!this.#socket.readableEnded) {
      if (this.#socket.read() !== null) throw new NetecError(`${this.#peerName} sent more than was expected`);
      await this.#changed();
    }
  }

  end(): void {
    this.#socket.end();
  }

  /** Queues the parts as one write, and resolves when the socket's buffer has room for more. */
  async write(...parts: readonly Buffer[]): Promise<void> {
    if (this.#failure) throw this.#failure;
    this.#socket.cork();
    for (const part of parts) this.#socket.write(part);
    this.#socket.uncork();
    while (this.#socket.writableNeedDrain) await this.#changed();
  }

  /** Resolves when the kernel has taken all the bytes, so that the caller can reuse their memory. */
  send(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#socket.write(bytes, (error) => (error ? reject(this.#failure ?? error) : resolve()));
    });
  }

  /**
   * Sends a final message, and waits briefly for the peer to close. Incoming bytes are discarded meanwhile, because
   * closing with unread bytes would reset the connection and lose the message.
   */
  async endWith(message: Buffer): Promise<void> {
    if (this.#failure) return;
    this.#socket.end(message);
    this.#socket.on("readable", () => this.#socket.read()).read();
    await within(LINGER_MS, this.#closed.promise);
  }

  close(): void {
    this.#socket.destroy();
  }

  #changed(): Promise<void> {
    return this.#failure ? Promise.reject(this.#failure) : this.#change.promise;
  }

  #wake(): void {
    this.#change.resolve();
    this.#change = deferred();
  }

  #fail(cause: string): void {
    this.#failure ??= new NetecError(`the connection with ${this.#peerName} broke (${cause})`);
    this.#wake();
  }
}

/** Connects a raw socket. It is destroyed at teardown, even if it is still connecting by then. */
export async function dialSocket(
  tcp: TcpStack,
  from: SocketAddress,
  to: SocketAddress & { name: string },
  teardown: Teardown,
  onread?: OnReadOpts,
): Promise<Duplex> {
  const cancel = new AbortController();
  teardown.add(() => cancel.abort());
  const socket = await tcp.connect(from, to, cancel.signal, onread).catch((error) => {
    throw new NetecError(`cannot connect to ${to.name} (${errorCodeOf(error) ?? messageOf(error)})`);
  });
  if (cancel.signal.aborted) socket.destroy();
  teardown.add(() => socket.destroy());
  return socket;
}

/** Opens a `Connection`, which is closed at teardown. */
export async function dial(
  tcp: TcpStack,
  from: SocketAddress,
  to: SocketAddress & { name: string },
  teardown: Teardown,
): Promise<Connection> {
  return new Connection(await dialSocket(tcp, from, to, teardown), to.name);
}
