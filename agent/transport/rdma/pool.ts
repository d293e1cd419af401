/** An agent's pinned memory: the blocks that are being written, those that are kept for reading, and spare buffers. */

import { deferred, unlessAborted } from "../../../util/deferred.js";
import { NetecError } from "../../../util/errors.js";
import { formatBytes } from "../../../util/units.js";
import { BlockBuffer } from "./block-buffer.js";
import type { RdmaDevice } from "./verbs.js";

const PAGE_BYTES = 4096;
/** Each buffer is a mapping, and by default Linux allows a process 65,530 of them. */
const MAX_BUFFERS = 16_384;
const MAX_SPARES = 2;
/** The spares take at most this share of the pool. */
const SPARE_SHARE = 1 / 4;
/** Spares have the length of the longest of this many recent writes, which skips the short last block of a file. */
const RECENT_WRITES = 4;

const costOf = (bytes: number): number => Math.ceil(bytes / PAGE_BYTES) * PAGE_BYTES;

interface CachedBlock {
  readonly buffer: BlockBuffer;
  /** Identifies the state of the block's file when the buffer had the same bytes. */
  readonly version: string;
}

/**
 * Keeps the buffers within a capacity. No buffer is ever used for a second block, so a key cannot reveal what an earlier
 * block held. The caller closes each buffer that it is given, and the buffer is not evicted before that.
 */
export class BlockPool {
  readonly #device: RdmaDevice;
  readonly #capacity: number;
  #usedBytes = 0;
  #bufferCount = 0;
  /** The blocks by path, least recently used first. */
  readonly #cached = new Map<string, CachedBlock>();
  /** Empty buffers that are registered for writing, so that a write need not wait for that. */
  readonly #spares: BlockBuffer[] = [];
  #recentLengths: number[] = [];
  #refilling: Promise<void> = Promise.resolve();
  /** Allocations take turns, so that small blocks cannot starve a large one. This is the end of their queue. */
  #lastTurn: Promise<unknown> = Promise.resolve();
  #waitingCount = 0;
  #change = deferred();
  #isClosed = false;

  constructor(device: RdmaDevice, capacity: number) {
    this.#device = device;
    this.#capacity = capacity;
  }

  get usedBytes(): number {
    return this.#usedBytes;
  }

  /** Returns a buffer of zeros that is registered for writing. It waits for room until `signal` aborts. */
  async takeForWrite(bytes: number, signal: AbortSignal): Promise<BlockBuffer> {
    const buffer = this.#takeSpare(bytes) ?? (await this.#openForWriting(await this.allocate(bytes, signal)));
    void this.prepareSpares(bytes);
    return buffer;
  }

  /** Returns a buffer that is not registered. It evicts cold blocks, and waits for room until `signal` aborts. */
  async allocate(bytes: number, signal: AbortSignal): Promise<BlockBuffer> {
    if (costOf(bytes) > this.#capacity)
      throw new NetecError(
        `a block of ${formatBytes(bytes)} does not fit its --memory of ${formatBytes(this.#capacity)}`,
      );
    const previousTurn = this.#lastTurn;
    const allocation = (async (): Promise<BlockBuffer> => {
      await unlessAborted(previousTurn, signal);
      while (!this.#hasRoom(bytes)) {
        const victim = this.#spares.pop() ?? this.#removeColdest();
        await (victim ? victim.close() : unlessAborted(this.#change.promise, signal));
      }
      return this.#create(bytes);
    })();
    this.#lastTurn = Promise.allSettled([previousTurn, allocation]).then(() => {});
    this.#waitingCount++;
    return allocation.finally(() => this.#waitingCount--);
  }

  /** Notes that blocks of this length are being written, and registers spares in the background. It never throws. */
  prepareSpares(bytes: number): Promise<void> {
    this.#recentLengths = [...this.#recentLengths, bytes].slice(-RECENT_WRITES);
    // If a spare cannot be registered, the next write registers its own buffer, and reports the cause.
    this.#refilling = this.#refilling.then(() => this.#refill()).catch(() => {});
    return this.#refilling;
  }

  /** Keeps a block for later reads, in place of any other at that path. */
  keep(path: string, version: string, buffer: BlockBuffer): void {
    if (this.#isClosed) return;
    const replaced = this.#cached.get(path);
    this.#cached.delete(path);
    this.#cached.set(path, { version, buffer: buffer.hold() });
    replaced?.buffer.close().catch(() => {});
  }

  /** Returns the block at a path, if it is in memory and its file still has this version. */
  find(path: string, version: string): BlockBuffer | undefined {
    const cached = this.#cached.get(path);
    if (cached?.version !== version) return undefined;
    this.#cached.delete(path);
    this.#cached.set(path, cached);
    return cached.buffer.hold();
  }

  /** Drops the block at a path. Its key is revoked as soon as nobody is reading it. */
  async forget(path: string): Promise<void> {
    const cached = this.#cached.get(path);
    this.#cached.delete(path);
    await cached?.buffer.close();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#refilling;
    for (const spare of this.#spares.splice(0)) await spare.close();
    for (const path of this.#cached.keys()) await this.forget(path);
  }

  #hasRoom(bytes: number): boolean {
    return this.#usedBytes + costOf(bytes) <= this.#capacity && this.#bufferCount < MAX_BUFFERS;
  }

  #create(bytes: number): BlockBuffer {
    const memory = bytes > 0 ? this.#device.map(bytes) : undefined;
    this.#usedBytes += costOf(bytes);
    this.#bufferCount++;
    return new BlockBuffer(bytes, memory, (isFreed) => {
      if (isFreed) {
        this.#usedBytes -= costOf(bytes);
        this.#bufferCount--;
      }
      this.#wake();
    });
  }

  async #openForWriting(buffer: BlockBuffer): Promise<BlockBuffer> {
    try {
      await buffer.register("remote-write");
      return buffer;
    } catch (error) {
      await buffer.close();
      throw error;
    }
  }

  #takeSpare(bytes: number): BlockBuffer | undefined {
    const index = this.#spares.findIndex((spare) => spare.bytes === bytes);
    return index < 0 ? undefined : this.#spares.splice(index, 1)[0];
  }

  /** Removes the least recently used block that nobody is using, and returns its buffer for closing. */
  #removeColdest(): BlockBuffer | undefined {
    for (const [path, { buffer }] of this.#cached) {
      if (buffer.isShared) continue;
      this.#cached.delete(path);
      return buffer;
    }
    return undefined;
  }

  async #refill(): Promise<void> {
    const bytes = Math.max(...this.#recentLengths);
    if (this.#spares[0]?.bytes !== bytes) for (const spare of this.#spares.splice(0)) await spare.close();
    const wanted = Math.min(MAX_SPARES, Math.floor((this.#capacity * SPARE_SHARE) / costOf(bytes)));
    while (this.#spares.length < wanted && this.#waitingCount === 0 && !this.#isClosed) {
      if (this.#hasRoom(bytes)) {
        this.#spares.push(await this.#openForWriting(this.#create(bytes)));
        this.#wake();
      } else {
        const victim = this.#removeColdest();
        if (!victim) return;
        await victim.close();
      }
    }
  }

  #wake(): void {
    this.#change.resolve();
    this.#change = deferred();
  }
}
