/** A client's side of RDMA: its connections and its registered buffers, both of which it reuses from block to block. */

import type { SocketAddress } from "../../../protocol/addresses.js";
import { SLICE_BYTES } from "../../../protocol/rdma-messages.js";
import { NetecError } from "../../../util/errors.js";
import type { Teardown } from "../../../util/teardown.js";
import type { Channel } from "./channel.js";
import { Dialer } from "./dialer.js";
import type { Memory, RdmaDevice } from "./verbs.js";

/** How many slices of one block a client has on their way at a time. */
const SLICES_IN_FLIGHT = 4;

/** The buffers that the slices of one block take in turn. */
export interface SliceRing {
  readonly length: number;
  /** Returns a slice's buffer. It throws once the ring has been given back, because another block may have it by then. */
  bufferOf(slice: number): Memory;
}

export class ClientEndpoint {
  readonly #device: RdmaDevice;
  readonly #dialer: Dialer;
  readonly #freeBuffers: Memory[] = [];

  constructor(device: RdmaDevice, ip: string) {
    this.#device = device;
    this.#dialer = new Dialer(device, ip);
  }

  dial(to: SocketAddress, name: string): Channel {
    return this.#dialer.dial(to, name);
  }

  /** Borrows buffers for this many slices until `teardown` closes. Add the channel that uses them to it afterwards. */
  async borrowRing(slices: number, teardown: Teardown): Promise<SliceRing> {
    const buffers: Memory[] = [];
    teardown.add(() => this.#freeBuffers.push(...buffers.splice(0)));
    const length = Math.min(slices, SLICES_IN_FLIGHT);
    while (buffers.length < length) buffers.push(this.#freeBuffers.pop() ?? (await this.#registerBuffer()));
    const bufferOf = (slice: number): Memory => {
      const buffer = buffers[slice % length];
      if (!buffer) throw new NetecError("the transfer has ended");
      return buffer;
    };
    return { length, bufferOf };
  }

  /** Call it when every transfer has ended. */
  async close(): Promise<void> {
    this.#dialer.close();
    for (const buffer of this.#freeBuffers.splice(0)) await buffer.close();
  }

  async #registerBuffer(): Promise<Memory> {
    const memory = this.#device.map(SLICE_BYTES);
    await memory.register("local").catch(async (error) => {
      await memory.close();
      throw error;
    });
    return memory;
  }
}
