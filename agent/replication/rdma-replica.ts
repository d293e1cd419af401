/**
 * A replica's data path over RDMA. The predecessor writes each slice straight into a buffer of the pool, and this replica
 * writes it from there into its successor's. Its CPU first touches the bytes when it has revoked the write key.
 */

import type { Event } from "../../protocol/generated/netec/v1/Event.js";
import type { OpenReplica__Output as OpenReplica } from "../../protocol/generated/netec/v1/OpenReplica.js";
import type { StartReplica__Output as StartReplica } from "../../protocol/generated/netec/v1/StartReplica.js";
import { type Message, SLICE_BYTES, sliceLength, slicesIn } from "../../protocol/rdma-messages.js";
import { deferred, within } from "../../util/deferred.js";
import { InputError, NetecError } from "../../util/errors.js";
import type { Teardown } from "../../util/teardown.js";
import type { Session } from "../sessions/session.js";
import type { LateCommit } from "../storage/commit-order.js";
import type { NewShard } from "../storage/new-shard.js";
import type { BlockBuffer } from "../transport/rdma/block-buffer.js";
import type { Channel } from "../transport/rdma/channel.js";
import type { Endpoint, MemoryStore } from "../transport/rdma/memory-store.js";
import type { Caller } from "../transport/rdma/switchboard.js";
import { waitForRoom } from "../transport/rdma/wait-for-room.js";
import type { Watchdog } from "../transport/watchdog.js";
import { RdmaSuccessor } from "./rdma-successor.js";
import type { PacketCounts } from "./relay.js";
import type { ReplicaTransport } from "./replica-transport.js";

/** How long the last message to the predecessor is given to arrive, before its connection is closed. */
const LINGER_MS = 2000;

interface ReplicaParts {
  readonly request: OpenReplica;
  readonly store: MemoryStore;
  readonly endpoint: Endpoint;
  readonly shard: NewShard;
  readonly buffer: BlockBuffer;
  readonly teardown: Teardown;
}

class RdmaReplica implements ReplicaTransport {
  readonly opened: Event;
  readonly #parts: ReplicaParts;
  readonly #slices: number;
  readonly #arrival: Promise<Caller>;
  #predecessor!: Caller;
  #successor: RdmaSuccessor | undefined;
  /** The client's own connection, if it has asked this replica for acknowledgements. */
  #watcher: Channel | undefined;
  #onBytes: () => void = () => {};
  #saved: Promise<void> | undefined;
  #change = deferred();

  constructor(parts: ReplicaParts) {
    const { request, endpoint, buffer, teardown } = parts;
    const { switchboard } = endpoint;
    this.#parts = parts;
    this.#slices = slicesIn(request.bytes);
    this.opened = { rdmaBuffer: { port: switchboard.port, ...buffer.remote } };
    this.#arrival = switchboard.expect("open", request.ticket, request.predecessor, teardown);
    void switchboard.expect("watch", request.ticket, "the client", teardown).then(({ channel }) => {
      if (this.#predecessor) return channel.close();
      this.#watcher = channel;
      channel.send({ kind: "ready" }).catch(() => {});
    });
  }

  async accept(onBytes: () => void): Promise<void> {
    this.#predecessor = await this.#arrival;
    this.#onBytes = onBytes;
  }

  async connect({ name, ip, rdmaBuffer }: NonNullable<StartReplica["next"]>): Promise<void> {
    const { endpoint, teardown } = this.#parts;
    if (!rdmaBuffer) throw new InputError("the controller has named no buffer on the next replica");
    const channel = teardown.keep(endpoint.dialer.dial({ ip, port: rdmaBuffer.port }, name));
    this.#successor = new RdmaSuccessor(channel, rdmaBuffer);
    await this.#successor.open(this.#predecessor.tokens);
  }

  async relay(watchdog: Watchdog, count: PacketCounts): Promise<void> {
    await this.#predecessor.channel.send({ kind: "ready" });
    let checked: Promise<void> | undefined;
    const receiveAndCheck = async (): Promise<void> => {
      await this.#receiveSlices(count);
      checked = this.#revokeAndCheck();
      await checked;
      if (!this.#parts.request.rdma?.ackFromMemory) await this.#save();
      count.stored++;
    };
    // If this replica has wrong bytes, it has passed them on, and must not let a later replica take the blame.
    const acknowledged = this.#passAcksBack(watchdog, count).catch(async (error) => {
      await checked;
      throw error;
    });
    await Promise.all([receiveAndCheck(), acknowledged]);
    this.#successor?.release();
  }

  async commit(): Promise<LateCommit | undefined> {
    const { store, request, shard, buffer } = this.#parts;
    const keep = (): Promise<void> => store.keep(request.path, shard, buffer);
    if (request.rdma?.ackFromMemory) {
      const { done } = await shard.commitLate(() => this.#save());
      return { done: done.then(keep) };
    }
    await shard.commit();
    await keep();
    return undefined;
  }

  async confirm(): Promise<void> {
    if (await this.#sendLast({ kind: "ack", slice: this.#slices - 1 })) this.#predecessor.channel.release();
  }

  async reportFailure(text: string, culprit: number | undefined): Promise<void> {
    await this.#sendLast({ kind: "failed", culprit, text });
  }

  /** Passes each slice on as it is announced. It resolves when the successor's device has them all. */
  async #receiveSlices(count: PacketCounts): Promise<void> {
    const { channel } = this.#predecessor;
    const { bytes, memory } = this.#parts.buffer;
    const forwards: Promise<void>[] = [];
    for (let slice = 0; slice < this.#slices; slice++) {
      const message = await channel.receive();
      if (message.kind !== "slice" || message.slice !== slice) throw channel.unexpected(message);
      this.#onBytes();
      count.received++;
      // The last slice counts as stored only once the block has been checked and saved.
      if (slice < this.#slices - 1) count.stored++;
      if (this.#successor) {
        const span = memory && { memory, offset: slice * SLICE_BYTES, length: sliceLength(bytes, slice) };
        forwards.push(this.#successor.send(slice, span));
        count.forwarded++;
      }
      this.#acknowledgeToClient(slice);
      this.#wake();
    }
    await Promise.all([channel.send({ kind: "held" }), ...forwards]);
  }

  /** The write does not depend on these messages, because the same acknowledgements also go back along the chain. */
  #acknowledgeToClient(slice: number): void {
    const watcher = this.#watcher;
    watcher?.send({ kind: "ack", slice }).then(
      () => slice === this.#slices - 1 && watcher.release(),
      () => watcher.close(),
    );
  }

  /** Tells the predecessor of each slice that the rest of the chain has, so that it can tell whom it is waiting for. */
  async #passAcksBack(watchdog: Watchdog, count: PacketCounts): Promise<void> {
    for (let slice = 0; slice < this.#slices; slice++) {
      const isLast = slice === this.#slices - 1;
      if (isLast) watchdog.allowFlush(this.#parts.buffer.bytes);
      await this.#successor?.acknowledged(slice);
      count.acknowledged++;
      while (count.received <= slice) await this.#change.promise;
      watchdog.feed();
      if (!isLast) await this.#predecessor.channel.send({ kind: "ack", slice });
    }
  }

  async #revokeAndCheck(): Promise<void> {
    const { buffer, request } = this.#parts;
    // Until its key is revoked, whoever has it could change the bytes after they have been checked.
    await buffer.register("remote-read");
    if ((await buffer.sha256()) !== request.sha256)
      throw new NetecError("the block does not have the SHA-256 that was announced");
  }

  /** Writes the block to its hidden file and flushes that, unless it has done so already. */
  #save(): Promise<void> {
    const { buffer, shard } = this.#parts;
    this.#saved ??= buffer.use((data) => shard.writeAt(0, data)).then(() => shard.flush());
    return this.#saved;
  }

  /** Returns whether the predecessor has got the message. */
  async #sendLast(message: Message): Promise<boolean> {
    const delivery = this.#predecessor.channel.send(message).then(
      () => true,
      () => false,
    );
    return (await within(LINGER_MS, delivery)) ?? false;
  }

  #wake(): void {
    this.#change.resolve();
    this.#change = deferred();
  }
}

/** Takes room for the block on disk and in the pool, and waits for the predecessor on the agent's RDMA port. */
export async function openRdmaReplica(
  store: MemoryStore,
  request: OpenReplica,
  shard: NewShard,
  session: Session,
): Promise<ReplicaTransport> {
  const { ip, path, bytes, rdma } = request;
  const endpoint = store.endpointAt(ip);
  await store.allocateFile(shard, path, bytes);
  const buffer = await waitForRoom(session, rdma?.waitMs ?? 0, ({ signal, startTimer }) => {
    startTimer();
    return endpoint.pool.takeForWrite(bytes, signal);
  });
  return new RdmaReplica({ request, store, endpoint, shard, buffer, teardown: session.teardown });
}
