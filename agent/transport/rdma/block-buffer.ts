import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { SLICE_BYTES } from "../../../protocol/rdma-messages.js";
import { NetecError } from "../../../util/errors.js";
import type { Access, Memory, RemoteMemory } from "./verbs.js";

/** An empty block needs no memory, so this opens nothing. */
const NOWHERE: RemoteMemory = { address: 0, key: 0 };

/**
 * The memory of one block, with exactly the block's length. It counts its holders, starting with its creator, and is
 * unmapped when the last of them lets go.
 */
export class BlockBuffer {
  readonly bytes: number;
  /** It is absent if the block is empty. */
  readonly memory: Memory | undefined;
  /** The address and the key of the latest registration. */
  remote: RemoteMemory = NOWHERE;
  #holders = 1;
  #sha256: Promise<string> | undefined;
  readonly #onRelease: (isFreed: boolean) => void;

  constructor(bytes: number, memory: Memory | undefined, onRelease: (isFreed: boolean) => void) {
    this.bytes = bytes;
    this.memory = memory;
    this.#onRelease = onRelease;
  }

  /** Whether it has more than one holder. */
  get isShared(): boolean {
    return this.#holders > 1;
  }

  /** Adds a holder, who must call `close` once. */
  hold(): this {
    if (this.#holders === 0) throw new NetecError("the block has left memory");
    this.#holders++;
    return this;
  }

  /** Runs `work` on the bytes. They stay mapped until it ends, even if its caller has stopped waiting for it. */
  async use<T>(work: (data: Buffer) => Promise<T>): Promise<T> {
    this.hold();
    try {
      return await work(this.memory?.data ?? Buffer.alloc(0));
    } finally {
      await this.close();
    }
  }

  /** Revokes the current key, and makes a new one with this access. */
  register(access: Access): Promise<void> {
    return this.use(async () => {
      this.remote = (await this.memory?.register(access)) ?? NOWHERE;
    });
  }

  /** Returns the SHA-256 in hex. It is computed once, so call it only when nobody can write to the block any more. */
  sha256(): Promise<string> {
    this.#sha256 ??= this.use(async (data) => {
      const hash = createHash("sha256");
      for (let offset = 0; offset < data.length; offset += SLICE_BYTES) {
        hash.update(data.subarray(offset, offset + SLICE_BYTES));
        await setImmediate();
      }
      return hash.digest("hex");
    });
    return this.#sha256;
  }

  /** Lets go of the buffer. */
  async close(): Promise<void> {
    const isLast = --this.#holders === 0;
    if (isLast) await this.memory?.close();
    this.#onRelease(isLast);
  }
}
