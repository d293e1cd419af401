/** The client's end of a chain write over RDMA. */

import { createHash } from "node:crypto";
import type { SocketAddress } from "../../protocol/addresses.js";
import { SLICE_BYTES, sliceLength, slicesIn } from "../../protocol/rdma-messages.js";
import { at } from "../../util/arrays.js";
import { deferred, unlessAborted, within } from "../../util/deferred.js";
import { withTeardown } from "../../util/teardown.js";
import type { Channel } from "../transport/rdma/channel.js";
import type { ClientEndpoint } from "../transport/rdma/client-endpoint.js";
import type { RemoteMemory } from "../transport/rdma/verbs.js";
import { Watchdog } from "../transport/watchdog.js";
import { RdmaSuccessor } from "./rdma-successor.js";
import { type Block, blameFirstForStall, type ChainOptions, checkUnchanged } from "./writer.js";

/** The share of the stall timeout for which the client waits for its own connection to the last replica. */
const WATCH_TIMEOUT_SHARE = 1 / 4;

export interface RdmaChainOptions extends Omit<ChainOptions, "tcp" | "from"> {
  readonly endpoint: ClientEndpoint;
  /** Where the first replica expects the block. */
  readonly buffer: RemoteMemory;
  readonly last: SocketAddress & { readonly name: string };
}

/** Asks the last replica to acknowledge each slice directly. Resolves to whether it will. */
async function askToWatch(last: Channel, token: Buffer): Promise<boolean> {
  try {
    const [, reply] = await Promise.all([last.send({ kind: "watch", tokens: [token] }), last.receive()]);
    return reply.kind === "ready";
  } catch {
    return false;
  }
}

/** Follows the last replica's acknowledgements. If they stop, the first replica will say why, so it never throws. */
async function followLast(last: Channel, slices: number, onAck: (slice: number) => void): Promise<void> {
  for (let slice = 0; slice < slices; slice++) {
    const message = await last.receive().catch(() => undefined);
    if (message?.kind !== "ack" || message.slice !== slice) return;
    onAck(slice);
  }
  last.release();
}

/**
 * Sends a block down a chain, and resolves when every replica has confirmed it. If one fails, it throws a `ChainFault`.
 * `window` counts slices.
 */
export function writeRdmaChain(block: Block, options: RdmaChainOptions): Promise<void> {
  const { endpoint, first, stallMs, window, signal } = options;
  return withTeardown(async (teardown) => {
    const slices = slicesIn(block.bytes);
    const tokens = first.tokens.map((token) => Buffer.from(token));
    const ring = await endpoint.borrowRing(slices, teardown);
    const successor = new RdmaSuccessor(teardown.keep(endpoint.dial(first, first.name)), options.buffer);
    const last = teardown.keep(endpoint.dial(options.last, options.last.name));
    const watchTimeoutMs = stallMs * WATCH_TIMEOUT_SHARE;
    const watchRequest = within(watchTimeoutMs, askToWatch(last, at(tokens, tokens.length - 1)));
    const isWatching = await unlessAborted(watchRequest, signal);
    const watchdog = teardown.keep(new Watchdog(stallMs, tokens.length, () => `${first.name} has not answered`));
    let acknowledged = 0;
    let windowOpened = deferred();

    const onAck = (slice: number): void => {
      if (slice < acknowledged) return;
      acknowledged = slice + 1;
      windowOpened.resolve();
      windowOpened = deferred();
      options.onProgress?.(Math.min(block.bytes, acknowledged * SLICE_BYTES));
    };
    const send = async (): Promise<void> => {
      const hash = createHash("sha256");
      const sent: Promise<void>[] = [];
      for (let slice = 0; slice < slices; slice++) {
        while (slice >= acknowledged + window) await windowOpened.promise;
        const data = await block.read(slice * SLICE_BYTES, sliceLength(block.bytes, slice));
        hash.update(data);
        if (slice === slices - 1) checkUnchanged(block, hash.digest());
        await sent[slice - ring.length];
        const memory = ring.bufferOf(slice);
        data.copy(memory.data);
        sent.push(successor.send(slice, data.length > 0 ? { memory, offset: 0, length: data.length } : undefined));
      }
      await Promise.all(sent);
    };
    const collectAcks = async (): Promise<void> => {
      for (let slice = 0; slice < slices; slice++) {
        if (slice === slices - 1) watchdog.allowFlush(block.bytes);
        await successor.acknowledged(slice);
        watchdog.feed();
        onAck(slice);
      }
    };
    const followed = isWatching ? followLast(last, slices, onAck) : Promise.resolve();
    const work = successor.open(tokens).then(async () => {
      const readyAt = performance.now();
      successor.onHeld = () => options.onHeld?.((performance.now() - readyAt) / 1000);
      await Promise.all([collectAcks(), send()]);
    });
    await unlessAborted(watchdog.watch(work), signal).catch(blameFirstForStall);
    successor.release();
    await within(watchTimeoutMs, followed);
  });
}
