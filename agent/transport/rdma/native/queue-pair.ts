/** A connection's queues in libibverbs: it posts work requests, and reports their completions from the event loop. */

import type { RemoteMemory } from "../verbs.js";
import {
  CM_ID,
  COMPLETION,
  COMPLETION_CHANNEL,
  CONTEXT,
  IBV_QPT_RC,
  QP_ATTRIBUTES,
  SPAN,
  WORK_REQUEST,
} from "./abi.js";
import { describeErrno, type Library, type Pointer } from "./library.js";
import type { MappedFile } from "./mapped-file.js";

/** How many requests can be outstanding in each direction. */
export const SEND_DEPTH = 16;
export const RECEIVE_DEPTH = 80;
const COMPLETIONS_PER_POLL = 16;

/** The scratch buffer holds a work request, then its one span, and then room for two pointers that calls return. */
const SPAN_AT = WORK_REQUEST.bytes;
const OUTPUT_AT = SPAN_AT + SPAN.bytes;
const SCRATCH_BYTES = OUTPUT_AT + 16;

export interface WorkRequest {
  /** A number that the request's completion repeats. */
  readonly id: number;
  readonly memory: MappedFile;
  readonly offset: number;
  readonly length: number;
}

export interface Completion {
  readonly id: number;
  /** The length of a message that has been received. */
  readonly length: number;
  /** Why the request has failed, if it has. */
  readonly error?: string;
}

function encodeAttributes(completionQueue: Pointer): Buffer {
  const attributes = Buffer.alloc(QP_ATTRIBUTES.bytes);
  attributes.writeBigUInt64LE(completionQueue, QP_ATTRIBUTES.sendCq);
  attributes.writeBigUInt64LE(completionQueue, QP_ATTRIBUTES.receiveCq);
  attributes.writeUInt32LE(SEND_DEPTH, QP_ATTRIBUTES.maxSends);
  attributes.writeUInt32LE(RECEIVE_DEPTH, QP_ATTRIBUTES.maxReceives);
  attributes.writeUInt32LE(1, QP_ATTRIBUTES.maxSendSpans);
  attributes.writeUInt32LE(1, QP_ATTRIBUTES.maxReceiveSpans);
  attributes.writeUInt32LE(IBV_QPT_RC, QP_ATTRIBUTES.type);
  attributes.writeUInt32LE(1, QP_ATTRIBUTES.signalAll);
  return attributes;
}

export class QueuePair {
  readonly #library: Library;
  /** What `close` has to undo, in the order in which it was done. */
  readonly #undo: (() => unknown)[] = [];
  readonly #channel: Pointer;
  readonly #completionQueue: Pointer;
  readonly #queuePair: Pointer;
  readonly #provider: Record<"pollCq" | "reqNotifyCq" | "postSend" | "postRecv", Pointer>;
  readonly #scratch = Buffer.alloc(SCRATCH_BYTES);
  readonly #scratchAddress: Pointer;
  readonly #completions = Buffer.alloc(COMPLETIONS_PER_POLL * COMPLETION.bytes);

  /** Creates the queues of a connection manager's ID. `onEvent` is called when `takeCompletions` may have some. */
  constructor(library: Library, id: Pointer, domain: Pointer, onEvent: () => void) {
    const { c } = library;
    const context = library.pointerAt(id, CM_ID.context);
    this.#library = library;
    this.#scratchAddress = library.addressOf(this.#scratch);
    this.#provider = {
      pollCq: library.pointerAt(context, CONTEXT.pollCq),
      reqNotifyCq: library.pointerAt(context, CONTEXT.reqNotifyCq),
      postSend: library.pointerAt(context, CONTEXT.postSend),
      postRecv: library.pointerAt(context, CONTEXT.postRecv),
    };
    try {
      this.#channel = library.checkPointer(c.ibv_create_comp_channel(context), "create a completion channel");
      this.#undo.push(() => c.ibv_destroy_comp_channel(this.#channel));
      const completionQueue = c.ibv_create_cq(context, SEND_DEPTH + RECEIVE_DEPTH, null, this.#channel, 0);
      this.#completionQueue = library.checkPointer(completionQueue, "create a completion queue");
      this.#undo.push(() => c.ibv_destroy_cq(this.#completionQueue));
      library.check(c.rdma_create_qp(id, domain, encodeAttributes(this.#completionQueue)), "create a queue pair");
      this.#undo.push(() => c.rdma_destroy_qp(id));
      this.#queuePair = library.pointerAt(id, CM_ID.queuePair);
      const watcher = library.watch(library.integerAt(this.#channel, COMPLETION_CHANNEL.descriptor), onEvent);
      this.#undo.push(() => watcher.close());
      this.#askForEvent();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  postReceive(request: WorkRequest): void {
    this.#encode(request);
    this.#post(this.#provider.postRecv);
  }

  /** Posts a send, or with `remote` a one-sided write or read. */
  postSend(request: WorkRequest, opcode: number, remote?: RemoteMemory): void {
    this.#encode(request);
    this.#scratch.writeUInt32LE(opcode, WORK_REQUEST.opcode);
    this.#scratch.writeBigUInt64LE(BigInt(remote?.address ?? 0), WORK_REQUEST.remoteAddress);
    this.#scratch.writeUInt32LE(remote?.key ?? 0, WORK_REQUEST.remoteKey);
    this.#post(this.#provider.postSend);
  }

  /** Empties the completion queue, without waiting. */
  takeCompletions(): Completion[] {
    const { c } = this.#library;
    const output = this.#scratchAddress + BigInt(OUTPUT_AT);
    if (c.ibv_get_cq_event(this.#channel, output, output + 8n) === 0) {
      c.ibv_ack_cq_events(this.#completionQueue, 1);
      // This comes before polling, or a completion that arrived in between would cause no event.
      this.#askForEvent();
    }
    const taken: Completion[] = [];
    for (;;) {
      const { pollCq } = this.#provider;
      const count = this.#library.poll(pollCq, this.#completionQueue, COMPLETIONS_PER_POLL, this.#completions);
      if (count < 0) throw new Error("cannot poll a completion queue");
      for (let index = 0; index < count; index++) taken.push(this.#decode(index * COMPLETION.bytes));
      if (count < COMPLETIONS_PER_POLL) return taken;
    }
  }

  /** Destroys the queues, which cancels every outstanding request. */
  close(): void {
    for (let step = this.#undo.pop(); step; step = this.#undo.pop()) step();
  }

  #askForEvent(): void {
    const errno = this.#library.notify(this.#provider.reqNotifyCq, this.#completionQueue);
    if (errno !== 0) throw new Error(`cannot wait for completions: ${describeErrno(errno)}`);
  }

  #encode({ id, memory, offset, length }: WorkRequest): void {
    const scratch = this.#scratch.fill(0);
    scratch.writeUInt32LE(id, WORK_REQUEST.id);
    scratch.writeBigUInt64LE(this.#scratchAddress + BigInt(SPAN_AT), WORK_REQUEST.spans);
    // Some devices take a span of length 0 to mean 2 GiB, so an empty request has no span.
    scratch.writeUInt32LE(length > 0 ? 1 : 0, WORK_REQUEST.spanCount);
    scratch.writeBigUInt64LE(memory.address + BigInt(offset), SPAN_AT + SPAN.address);
    scratch.writeUInt32LE(length, SPAN_AT + SPAN.length);
    scratch.writeUInt32LE(memory.localKey, SPAN_AT + SPAN.localKey);
  }

  #post(target: Pointer): void {
    const badRequest = this.#scratchAddress + BigInt(OUTPUT_AT);
    const errno = this.#library.post(target, this.#queuePair, this.#scratchAddress, badRequest);
    if (errno !== 0) throw new Error(`cannot post a work request: ${describeErrno(errno)}`);
  }

  #decode(start: number): Completion {
    const status = this.#completions.readUInt32LE(start + COMPLETION.status);
    return {
      id: this.#completions.readUInt32LE(start + COMPLETION.id),
      length: this.#completions.readUInt32LE(start + COMPLETION.length),
      error: status === 0 ? undefined : this.#library.c.ibv_wc_status_str(status),
    };
  }
}
