/**
 * A replica's data path: it checks, stores, forwards and acknowledges each packet. Packets are forwarded by reading
 * them back from the block's file. That makes the file a buffer for the whole block, so a slow successor never holds
 * the predecessor up.
 */

import { createHash } from "node:crypto";
import {
  encodePacketHeader,
  encodeReply,
  PACKET_BYTES,
  PACKET_HEADER_BYTES,
  packetLength,
  packetsIn,
  Reply,
} from "../../protocol/chain-stream.js";
import { at } from "../../util/arrays.js";
import { deferred } from "../../util/deferred.js";
import { NetecError } from "../../util/errors.js";
import type { NewShard } from "../storage/new-shard.js";
import type { Connection } from "../transport/tcp/connection.js";
import type { Watchdog } from "../transport/watchdog.js";
import type { Successor } from "./successor.js";

/** How many packets, or over RDMA slices, have passed each stage. After a stall, these show what the replica was waiting for. */
export interface PacketCounts {
  /** Received from the predecessor, with a valid checksum. */
  received: number;
  stored: number;
  forwarded: number;
  /** Acknowledged by every later replica. */
  acknowledged: number;
}

interface RelayOptions {
  readonly block: { readonly bytes: number; readonly sha256: string };
  readonly version: number;
  readonly shard: NewShard;
  readonly predecessor: Connection;
  readonly successor?: Successor;
  readonly watchdog: Watchdog;
  readonly count: PacketCounts;
}

/**
 * Resolves when this replica has flushed the block and every later one has committed it. The caller must then commit it
 * too, and acknowledge the last packet.
 */
export async function relay(options: RelayOptions): Promise<void> {
  const { block, version, shard, predecessor, successor, watchdog, count } = options;
  const packets = packetsIn(block.bytes);
  /** The headers of the packets that are in the file, and so can be forwarded. */
  const headers: Buffer[] = [];
  let change = deferred();
  const wake = (): void => {
    change.resolve();
    change = deferred();
  };
  const receive = async (): Promise<void> => {
    const hash = createHash("sha256");
    for (let packet = 0; packet < packets; packet++) {
      const receivedHeader = await predecessor.read(PACKET_HEADER_BYTES);
      const data = await predecessor.read(packetLength(block.bytes, packet));
      const digestSoFar = hash.update(data).copy().digest();
      const header = encodePacketHeader(packet, data.length, digestSoFar);
      if (!receivedHeader.equals(header)) throw new NetecError(`packet ${packet} arrived damaged`);
      const isLast = packet === packets - 1;
      if (isLast && hash.digest("hex") !== block.sha256)
        throw new NetecError("the block does not have the SHA-256 that was announced");
      count.received++;
      await shard.append(data);
      headers.push(header);
      if (isLast) {
        wake();
        if (version > 1) await predecessor.write(encodeReply(Reply.held, 0));
        await shard.flush();
      }
      count.stored++;
      wake();
    }
  };
  const forward = async (): Promise<void> => {
    for (let packet = 0; successor && packet < packets; packet++) {
      while (headers.length <= packet) await change.promise;
      const data = await shard.read(packet * PACKET_BYTES, packetLength(block.bytes, packet));
      count.forwarded++;
      // With mirroring, the successor may be ahead of this replica, and may already have finished and disconnected.
      if (!(await successor.send(at(headers, packet), data))) return;
    }
  };
  const collectAcks = async (): Promise<void> => {
    for (let packet = 0; packet < packets; packet++) {
      await successor?.acknowledged(packet);
      count.acknowledged++;
      wake();
    }
  };
  const sendAcks = async (): Promise<void> => {
    for (let packet = 0; packet < packets; packet++) {
      if (packet === packets - 1) watchdog.allowFlush(block.bytes);
      while (Math.min(count.stored, count.acknowledged) <= packet) await change.promise;
      watchdog.feed();
      if (packet < packets - 1) await predecessor.write(encodeReply(Reply.ack, packet));
    }
  };
  await Promise.all([collectAcks(), sendAcks(), receive(), forward()]);
}
