/** A connection in librdmacm. It follows the connection manager's events, and gives each operation a promise. */

import { MAX_MESSAGE_BYTES } from "../../../../protocol/rdma-messages.js";
import { type Deferred, deferred } from "../../../../util/deferred.js";
import { Inbox } from "../inbox.js";
import type { Link, RemoteMemory, Span } from "../verbs.js";
import { CmEvent, encodeSocketAddress, Opcode } from "./abi.js";
import type { Library, Pointer } from "./library.js";
import { MappedFile } from "./mapped-file.js";
import { type Completion, QueuePair, RECEIVE_DEPTH, SEND_DEPTH, type WorkRequest } from "./queue-pair.js";

const RESOLVE_TIMEOUT_MS = 5000;

/** An operation for the send queue. One with neither a message nor a span is a probe. */
interface Operation {
  readonly opcode: number;
  readonly message?: Buffer;
  readonly span?: Span;
  readonly remote?: RemoteMemory;
}

interface Pending extends Operation {
  readonly done: Deferred<void>;
}

/** What a link shares with the other links of its device. */
export interface LinkContext {
  readonly library: Library;
  readonly domain: Pointer;
  /** Destroys the connection manager's ID, which then gets no more events. */
  destroyId(id: Pointer): void;
}

export class NativeLink implements Link {
  readonly #context: LinkContext;
  readonly #id: Pointer;
  /** One slot per work request, for its message. A request's ID is its slot, and the receive queue has the first ones. */
  readonly #slots: MappedFile;
  readonly #inbox = new Inbox();
  readonly #waiting: Pending[] = [];
  readonly #posted = new Map<number, Pending>();
  #postCount = 0;
  #queuePair: QueuePair | undefined;
  #isEstablished = false;
  #failure: Error | undefined;

  /** Takes over the ID, unless it throws. */
  constructor(context: LinkContext, id: Pointer) {
    this.#context = context;
    this.#id = id;
    this.#slots = new MappedFile(context.library, context.domain, (RECEIVE_DEPTH + SEND_DEPTH) * MAX_MESSAGE_BYTES);
    try {
      this.#slots.registerNow();
    } catch (error) {
      this.#freeSlots();
      throw error;
    }
  }

  get isOpen(): boolean {
    return !this.#failure;
  }

  connect(fromIp: string, ip: string, port: number): void {
    const { library } = this.#context;
    const addresses = [encodeSocketAddress(fromIp, 0), encodeSocketAddress(ip, port)];
    this.#attempt(() =>
      library.check(library.c.rdma_resolve_addr(this.#id, ...addresses, RESOLVE_TIMEOUT_MS), `resolve ${ip}`),
    );
  }

  accept(): void {
    const { library } = this.#context;
    this.#attempt(() => {
      this.#createQueues();
      library.check(library.c.rdma_accept(this.#id, null), "accept");
    });
  }

  /** Handles an event of the connection manager. */
  onEvent(type: number): void {
    const { library } = this.#context;
    this.#attempt(() => {
      switch (type) {
        case CmEvent.addressResolved:
          return library.check(library.c.rdma_resolve_route(this.#id, RESOLVE_TIMEOUT_MS), "find a route");
        case CmEvent.routeResolved:
          this.#createQueues();
          // With no parameters, the peer is retried for as long as it has no receive posted, which paces the messages.
          return library.check(library.c.rdma_connect(this.#id, null), "connect");
        case CmEvent.established:
          this.#isEstablished = true;
          return this.#postWaiting();
        case CmEvent.rejected:
          throw new Error("it was refused");
        case CmEvent.disconnected:
          // The peer's last message may still be in the completion queue.
          this.#handleCompletions();
          throw new Error("the peer has closed it");
        default:
          throw new Error(library.c.rdma_event_str(type));
      }
    });
  }

  send(message: Buffer): Promise<void> {
    if (message.length > MAX_MESSAGE_BYTES) throw new RangeError(`a message has at most ${MAX_MESSAGE_BYTES} B`);
    return this.#enqueue({ opcode: Opcode.send, message });
  }

  receive(): Promise<Buffer> {
    return this.#inbox.take();
  }

  write(span: Span, remote: RemoteMemory): Promise<void> {
    return this.#enqueue({ opcode: Opcode.write, span, remote });
  }

  read(span: Span, remote: RemoteMemory): Promise<void> {
    return this.#enqueue({ opcode: Opcode.read, span, remote });
  }

  probe(): Promise<void> {
    return this.#enqueue({ opcode: Opcode.write });
  }

  close(): void {
    this.#fail(new Error("it was closed"));
  }

  /** Runs one step of an open link, and fails the link if the step throws. */
  #attempt(step: () => void): void {
    if (this.#failure) return;
    try {
      step();
    } catch (error) {
      this.#fail(error as Error);
    }
  }

  #createQueues(): void {
    const { library, domain } = this.#context;
    this.#queuePair = new QueuePair(library, this.#id, domain, () =>
      this.#attempt(() => {
        this.#handleCompletions();
        this.#postWaiting();
      }),
    );
    for (let slot = 0; slot < RECEIVE_DEPTH; slot++) this.#queuePair.postReceive(this.#slot(slot, MAX_MESSAGE_BYTES));
  }

  #slot(id: number, length: number): WorkRequest {
    return { id, memory: this.#slots, offset: id * MAX_MESSAGE_BYTES, length };
  }

  #enqueue(operation: Operation): Promise<void> {
    const done = deferred();
    if (this.#failure) done.reject(this.#failure);
    else this.#waiting.push({ ...operation, done });
    this.#attempt(() => this.#postWaiting());
    return done.promise;
  }

  #postWaiting(): void {
    while (this.#isEstablished && this.#posted.size < SEND_DEPTH) {
      const pending = this.#waiting.shift();
      if (!pending) return;
      // Requests complete in order, so the slot that comes next in turn is free.
      const id = RECEIVE_DEPTH + (this.#postCount++ % SEND_DEPTH);
      this.#posted.set(id, pending);
      const { opcode, message, span, remote } = pending;
      const request = span ? { ...span, id, memory: span.memory as MappedFile } : this.#slot(id, message?.length ?? 0);
      message?.copy(this.#slots.data, request.offset);
      this.#queuePair?.postSend(request, opcode, remote);
    }
  }

  /** Handles every completion before it throws the first failure, so that no message that has arrived is lost. */
  #handleCompletions(): void {
    const completions = this.#queuePair?.takeCompletions() ?? [];
    const successes = completions.filter(({ error }) => error === undefined);
    for (const completion of successes) this.#complete(completion);
    const errors = completions.filter(({ error }) => error !== undefined);
    // When a request fails, the posted receives fail too, with a status that does not say why.
    const cause = errors.find(({ id }) => id >= RECEIVE_DEPTH) ?? errors[0];
    if (cause) throw new Error(cause.error);
    for (const { id } of successes) {
      if (id < RECEIVE_DEPTH) this.#queuePair?.postReceive(this.#slot(id, MAX_MESSAGE_BYTES));
    }
  }

  #complete({ id, length }: Completion): void {
    if (id < RECEIVE_DEPTH) {
      const { offset } = this.#slot(id, length);
      this.#inbox.add(Buffer.from(this.#slots.data.subarray(offset, offset + length)));
    } else {
      this.#posted.get(id)?.done.resolve();
      this.#posted.delete(id);
    }
  }

  #fail(error: Error): void {
    if (this.#failure) return;
    this.#failure = error;
    if (this.#queuePair) this.#context.library.c.rdma_disconnect(this.#id);
    this.#queuePair?.close();
    this.#context.destroyId(this.#id);
    this.#freeSlots();
    this.#inbox.fail(error);
    for (const { done } of [...this.#posted.values(), ...this.#waiting.splice(0)]) done.reject(error);
    this.#posted.clear();
  }

  #freeSlots(): void {
    // If this fails, a little memory stays pinned, and nobody can do anything about that.
    this.#slots.close().catch(() => {});
  }
}
