import { type OnReadOpts, Socket } from "node:net";
import type { Duplex } from "node:stream";
import { type Deferred, deferred, within } from "../../../util/deferred.js";
import { codeOf, messageOf, NetecError } from "../../../util/errors.js";
import type { Teardown } from "../../../util/teardown.js";
import type { TcpAddress, TcpStack } from "./stack.js";

/** How long a peer has to read the last words, before the connection is closed under it. */
const FAREWELL_MS = 1000;

/** A TCP connection, read in pieces of known length. One read and one write may be waiting at a time. */
export class Connection {
  /** Called whenever bytes arrive. */
  onBytes: () => void = () => {};
  readonly #socket: Duplex;
  readonly #peer: string;
  readonly #closed = deferred();
  #failure: NetecError | undefined;
  #change: Deferred<void> = deferred();

  constructor(socket: Duplex, peer: string) {
    this.#socket = socket;
    this.#peer = peer;
    // Replies are a few bytes each, and must not wait for one another.
    if (socket instanceof Socket) socket.setNoDelay(true);
    socket.on("readable", () => {
      this.onBytes();
      this.#wake();
    });
    socket.on("drain", () => this.#wake());
    socket.on("end", () => this.#fail("it was closed"));
    socket.on("error", (error) => this.#fail(codeOf(error) ?? messageOf(error)));
    socket.on("close", () => this.#closed.resolve(this.#fail("it was closed")));
  }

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

  /** Resolves when the peer has closed its side, with nothing more sent. */
  async expectEnd(): Promise<void> {
    while (!this.#socket.readableEnded) {
      if (this.#socket.read() !== null) throw new NetecError(`${this.#peer} sent more than was expected`);
      await this.#changed();
    }
  }

  end(): void {
    this.#socket.end();
  }

  /** Resolves when there is room for more. */
  async write(...parts: readonly Buffer[]): Promise<void> {
    if (this.#failure) throw this.#failure;
    this.#socket.cork();
    for (const part of parts) this.#socket.write(part);
    this.#socket.uncork();
    while (this.#socket.writableNeedDrain) await this.#changed();
  }

  /** Resolves when the kernel has all the bytes, so that their memory can be used again. */
  send(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#socket.write(bytes, (error) => (error ? reject(this.#failure ?? error) : resolve()));
    });
  }

  /** Closing with unread bytes would reset the connection, and lose the words. */
  async sayLast(words: Buffer): Promise<void> {
    if (this.#failure) return;
    this.#socket.end(words);
    this.#socket.on("readable", () => this.#socket.read()).read();
    await within(FAREWELL_MS, this.#closed.promise);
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
    this.#failure ??= new NetecError(`the connection with ${this.#peer} broke (${cause})`);
    this.#wake();
  }
}

/** A socket that is destroyed at teardown, even if that comes while it is connecting. */
export async function dialSocket(
  tcp: TcpStack,
  from: TcpAddress,
  to: TcpAddress & { name: string },
  teardown: Teardown,
  onread?: OnReadOpts,
): Promise<Duplex> {
  const over = new AbortController();
  teardown.add(() => over.abort());
  const socket = await tcp.connect(from, to, over.signal, onread).catch((error) => {
    throw new NetecError(`cannot connect to ${to.name} (${codeOf(error) ?? messageOf(error)})`);
  });
  if (over.signal.aborted) socket.destroy();
  teardown.add(() => socket.destroy());
  return socket;
}

export async function dial(
  tcp: TcpStack,
  from: TcpAddress,
  to: TcpAddress & { name: string },
  teardown: Teardown,
): Promise<Connection> {
  return new Connection(await dialSocket(tcp, from, to, teardown), to.name);
}
