/** What `netec agent --memory` adds to an agent: the pool, kept in step with the files on disk, and the RDMA endpoint. */

import type { BigIntStats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { DEFAULT_BLOCK_BYTES } from "../../../protocol/chain-stream.js";
import type { MemoryPool } from "../../../protocol/generated/netec/v1/MemoryPool.js";
import { SLICE_BYTES } from "../../../protocol/rdma-messages.js";
import { messageOf, NetecError } from "../../../util/errors.js";
import { KeyedQueue } from "../../../util/keyed-queue.js";
import type { NewShard } from "../../storage/new-shard.js";
import { type ShardRoot, storageError } from "../../storage/shard-root.js";
import type { BlockBuffer } from "./block-buffer.js";
import { Dialer } from "./dialer.js";
import { BlockPool } from "./pool.js";
import { Switchboard } from "./switchboard.js";
import { type RdmaDevice, RdmaUnavailable, type Verbs } from "./verbs.js";

/** The agent's connections at its fabric address, and the pool that they reach. */
export interface Endpoint {
  readonly pool: BlockPool;
  readonly switchboard: Switchboard;
  readonly dialer: Dialer;
}

/** The wait for room in the pool. It is limited, because two writes may each hold the room that the other needs next. */
export interface RoomWait {
  /** Aborts when the session is stopped, or the time is up. */
  readonly signal: AbortSignal;
  /** Call it just before asking the pool for room, so that a wait for the disk is not blamed on the pool. */
  startTimer(): void;
}

/** Replacing a file changes its inode, and writing to it changes its ctime, which unlike mtime cannot be set back. */
const versionOf = ({ dev, ino, size, ctimeNs }: BigIntStats): string => `${dev} ${ino} ${size} ${ctimeNs}`;

/** Returns an agent's store, or throws the error for an agent that has none. */
export function requireMemory(store: MemoryStore | undefined): MemoryStore {
  if (!store) throw new NetecError("its agent was started without --memory, which RDMA needs");
  return store;
}

/** Tells the controller what an agent offers over RDMA at its fabric address. */
export function advertiseMemory(store: MemoryStore | undefined, ip: string): MemoryPool {
  try {
    requireMemory(store).endpointAt(ip);
    return { bytes: store?.capacity };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

async function readInto(data: Buffer, file: FileHandle): Promise<void> {
  for (let offset = 0; offset < data.length; ) {
    const { bytesRead } = await file.read(data, offset, Math.min(8 * SLICE_BYTES, data.length - offset), offset);
    if (bytesRead === 0) throw new Error("it has become shorter");
    offset += bytesRead;
  }
}

export class MemoryStore {
  readonly capacity: number;
  readonly #verbs: Verbs;
  readonly #root: ShardRoot;
  #pinned: { readonly device: RdmaDevice; readonly pool: BlockPool } | undefined;
  readonly #endpoints = new Map<string, Endpoint>();
  /** The readers of a path take turns, so that they share one load. */
  readonly #loads = new KeyedQueue();

  constructor(verbs: Verbs, root: ShardRoot, capacity: number) {
    this.capacity = capacity;
    this.#verbs = verbs;
    this.#root = root;
    // Only the controller knows this host's fabric address, so a choice among several devices has to wait for it.
    const [device, ...others] = verbs.devices;
    if (device && others.length === 0) void this.#poolOn(device).prepareSpares(DEFAULT_BLOCK_BYTES);
  }

  /** Returns the endpoint at this host's fabric address, and starts to listen there on the first call. */
  endpointAt(ip: string): Endpoint {
    const known = this.#endpoints.get(ip);
    if (known) return known;
    const device = this.#verbs.deviceAt(ip);
    const endpoint = {
      pool: this.#poolOn(device),
      switchboard: new Switchboard(device, ip),
      dialer: new Dialer(device, ip),
    };
    this.#endpoints.set(ip, endpoint);
    return endpoint;
  }

  /** Allocates a new block's space on disk, so that a full disk fails the write before anything is acknowledged. */
  async allocateFile(shard: NewShard, path: string, bytes: number): Promise<void> {
    await this.#verbs.allocateFile(shard.descriptor, bytes).catch((error) => {
      throw storageError("write", path, error);
    });
  }

  /** Keeps a block that has just been committed in memory. */
  async keep(path: string, shard: NewShard, buffer: BlockBuffer): Promise<void> {
    this.#pinned?.pool.keep(path, versionOf(await shard.stat()), buffer);
  }

  /**
   * Returns a stored block in a buffer that peers can only read. It loads the block if that is not in memory, or if its
   * file has changed. The caller closes the buffer.
   */
  lend({ pool }: Endpoint, path: string, bytes: number, wait: RoomWait): Promise<BlockBuffer> {
    const lendFile = async (): Promise<BlockBuffer> => {
      const { file, bytes: fileBytes } = await this.#root.openShard(path);
      try {
        const version = versionOf(await file.stat({ bigint: true }));
        const cached = pool.find(path, version);
        if (!cached) await pool.forget(path);
        if (fileBytes === bytes) return cached ?? (await this.#load(pool, file, { path, bytes, version }, wait));
        await cached?.close();
        throw storageError("read", path, `it has ${fileBytes} B, not ${bytes}`);
      } finally {
        await file.close();
      }
    };
    const forgetIfGone = async (error: unknown): Promise<never> => {
      await this.#root.lengthOf(path).catch(() => pool.forget(path));
      throw error;
    };
    return this.#loads.run(path, () => lendFile().catch(forgetIfGone), wait.signal);
  }

  /** Call it when every session has ended. */
  async close(): Promise<void> {
    for (const { switchboard, dialer } of this.#endpoints.values()) {
      switchboard.close();
      dialer.close();
    }
    await this.#pinned?.pool.close();
  }

  #poolOn(device: RdmaDevice): BlockPool {
    this.#pinned ??= { device, pool: new BlockPool(device, this.capacity) };
    if (this.#pinned.device === device) return this.#pinned.pool;
    throw new RdmaUnavailable(`its memory belongs to ${this.#pinned.device.name}; restart it to use ${device.name}`);
  }

  async #load(
    pool: BlockPool,
    file: FileHandle,
    { path, bytes, version }: { path: string; bytes: number; version: string },
    wait: RoomWait,
  ): Promise<BlockBuffer> {
    wait.startTimer();
    const buffer = await pool.allocate(bytes, wait.signal);
    try {
      await buffer.use((data) => readInto(data, file));
      if (versionOf(await file.stat({ bigint: true })) !== version) throw new Error("it changed while it was read");
      await buffer.register("remote-read");
    } catch (error) {
      await buffer.close();
      throw storageError("read", path, error);
    }
    pool.keep(path, version, buffer);
    return buffer;
  }
}
