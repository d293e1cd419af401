/** The client's end of a chain write. Like the replicas, it does not know whether the switches mirror it. */
import { createHash } from "node:crypto";
import { encodePacketHeader, PACKET_BYTES, packetLength, packetsIn, WINDOW_PACKETS } from "../../core/chain.js";
import { deferred, unlessAborted } from "../../core/deferred.js";
import { withTeardown } from "../../core/teardown.js";
import type { TcpAddress, TcpStack } from "../tcp/stack.js";
import { Watchdog } from "../tcp/watchdog.js";
import { type NextReplica, Successor } from "./successor.js";

export interface Block {
  readonly bytes: number;
  read(offset: number, length: number): Promise<Buffer>;
}

export interface ChainOptions {
  readonly tcp: TcpStack;
  readonly from: TcpAddress;
  readonly first: NextReplica;
  readonly stallMs: number;
  readonly signal?: AbortSignal;
  /** With the bytes that every replica has written. */
  readonly onProgress?: (bytes: number) => void;
}

/** Resolves when every replica has the block on disk, under its name. */
export function writeChain(block: Block, { tcp, from, first, stallMs, ...options }: ChainOptions): Promise<void> {
  return withTeardown((teardown) => {
    const packets = packetsIn(block.bytes);
    const watchdog = teardown.keep(new Watchdog(stallMs, first.tickets.length, () => `${first.name} has not answered`));
    let acknowledged = 0;
    let room = deferred();

    const send = async (successor: Successor): Promise<void> => {
      const hash = createHash("sha256");
      for (let packet = 0; packet < packets; packet++) {
        while (packet >= acknowledged + WINDOW_PACKETS) await room.promise;
        const data = await block.read(packet * PACKET_BYTES, packetLength(block.bytes, packet));
        await successor.send(encodePacketHeader(packet, data.length, hash.update(data).copy().digest()), data);
      }
    };
    const listen = async (successor: Successor): Promise<void> => {
      while (acknowledged < packets) {
        if (acknowledged === packets - 1) watchdog.allowFlush(block.bytes);
        await successor.acknowledged(acknowledged);
        acknowledged++;
        watchdog.feed();
        room.resolve();
        room = deferred();
        options.onProgress?.(Math.min(block.bytes, acknowledged * PACKET_BYTES));
      }
    };
    const work = Successor.open(tcp, from, first, teardown).then(async (successor) => {
      await Promise.all([listen(successor), send(successor)]);
    });
    return unlessAborted(watchdog.watch(work), options.signal);
  });
}
