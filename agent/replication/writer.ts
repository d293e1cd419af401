/** The client's end of a chain write. Like the replicas, it does not know whether the switches mirror the write. */

import { createHash } from "node:crypto";
import type { SocketAddress } from "../../protocol/addresses.js";
import {
  encodePacketHeader,
  PACKET_BYTES,
  packetLength,
  packetsIn,
  STREAM_VERSION,
} from "../../protocol/chain-stream.js";
import { deferred, unlessAborted } from "../../util/deferred.js";
import { NetecError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import { Stall } from "../transport/stall.js";
import type { TcpStack } from "../transport/tcp/stack.js";
import { Watchdog } from "../transport/watchdog.js";
import { ChainFault, type NextReplica, Successor } from "./successor.js";

/** The bytes to write, which are read a packet at a time. */
export interface Block {
  readonly bytes: number;
  /** The SHA-256 of the whole block, in hex. */
  readonly sha256: string;
  read(offset: number, length: number): Promise<Buffer>;
}

/** Where `writeChain` sends a block, and how it reports progress. */
export interface ChainOptions {
  readonly tcp: TcpStack;
  readonly from: SocketAddress;
  readonly first: NextReplica;
  readonly stallMs: number;
  /** The maximum number of packets to send beyond the last that every replica has acknowledged. */
  readonly window: number;
  readonly signal?: AbortSignal;
  /** Called when the first replica has received the whole block, with the time since the chain was ready. */
  readonly onHeld?: (seconds: number) => void;
  /** Called with the number of bytes that every replica has written. */
  readonly onProgress?: (bytes: number) => void;
}

/** Throws unless the bytes that were sent, whose SHA-256 is `digest`, are those that were announced. */
export function checkUnchanged(block: Block, digest: Buffer): void {
  if (digest.toString("hex") !== block.sha256) throw new NetecError("the file changed while it was being written");
}

/** Rethrows an error. The first replica reports a stall of any other, so one that the client notices is its fault. */
export const blameFirstForStall = (error: unknown): Promise<never> =>
  Promise.reject(error instanceof Stall ? new ChainFault(error.message, 0) : error);

/**
 * Sends a block down a chain, and resolves when every replica has committed it. If one fails, it throws a `ChainFault`.
 */
export function writeChain(
  block: Block,
  { tcp, from, first, stallMs, window, ...options }: ChainOptions,
): Promise<void> {
  return withTeardown((teardown) => {
    const packets = packetsIn(block.bytes);
    const watchdog = teardown.keep(new Watchdog(stallMs, first.tokens.length, () => `${first.name} has not answered`));
    let acknowledged = 0;
    let windowOpened = deferred();

    const send = async (successor: Successor): Promise<void> => {
      const hash = createHash("sha256");
      for (let packet = 0; packet < packets; packet++) {
        while (packet >= acknowledged + window) await windowOpened.promise;
        const data = await block.read(packet * PACKET_BYTES, packetLength(block.bytes, packet));
        const digest = hash.update(data).copy().digest();
        if (packet === packets - 1) checkUnchanged(block, digest);
        // If a send fails, the replies that `collectAcks` reads will say why.
        if (!(await successor.send(encodePacketHeader(packet, data.length, digest), data))) return;
      }
    };
    const collectAcks = async (successor: Successor): Promise<void> => {
      while (acknowledged < packets) {
        if (acknowledged === packets - 1) watchdog.allowFlush(block.bytes);
        await successor.acknowledged(acknowledged);
        acknowledged++;
        watchdog.feed();
        windowOpened.resolve();
        windowOpened = deferred();
        options.onProgress?.(Math.min(block.bytes, acknowledged * PACKET_BYTES));
      }
    };
    const work = Successor.open(tcp, from, first, STREAM_VERSION, teardown).then(async (successor) => {
      const readyAt = performance.now();
      successor.onHeld = () => options.onHeld?.((performance.now() - readyAt) / 1000);
      await Promise.all([collectAcks(successor), send(successor)]);
    });
    return unlessAborted(watchdog.watch(work), options.signal).catch(blameFirstForStall);
  });
}
