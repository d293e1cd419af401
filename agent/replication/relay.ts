/**
 * A replica's packets: checked, stored, passed on and acknowledged. They are passed on from the block's own file, which
 * makes that a buffer of one block, so that a slow successor never holds the predecessor up.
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
import type { Watchdog } from "../transport/tcp/watchdog.js";
import type { Successor } from "./successor.js";

interface Chain {
  readonly order: { readonly bytes: number; readonly sha256: string };
  readonly version: number;
  readonly shard: NewShard;
  readonly predecessor: Connection;
  readonly successor?: Successor;
  readonly watchdog: Watchdog;
  /** Packets checked, stored, passed on, and acknowledged by all later replicas. */
  readonly count: { received: number; stored: number; passed: number; acknowledged: number };
}

/** Resolves when only this replica has still to name the block, and to acknowledge the last packet. */
export async function relay({ order, version, shard, predecessor, successor, watchdog, count }: Chain): Promise<void> {
  const packets = packetsIn(order.bytes);
  /** Of the packets that can be read back. */
  const headers: Buffer[] = [];
  let change = deferred();
  const wake = (): void => {
    change.resolve();
    change = deferred();
  };
  const receive = async (): Promise<void> => {
    const hash = createHash("sha256");
    for (let packet = 0; packet < packets; packet++) {
      const given = await predecessor.read(PACKET_HEADER_BYTES);
      const data = await predecessor.read(packetLength(order.bytes, packet));
      const header = encodePacketHeader(packet, data.length, hash.update(data).copy().digest());
      if (!given.equals(header)) throw new NetecError(`packet ${packet} arrived damaged`);
      const isLast = packet === packets - 1;
      if (isLast && hash.digest("hex") !== order.sha256)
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
  const pass = async (): Promise<void> => {
    for (let packet = 0; successor && packet < packets; packet++) {
      while (headers.length <= packet) await change.promise;
      const data = await shard.read(packet * PACKET_BYTES, packetLength(order.bytes, packet));
      count.passed++;
      // With mirroring the successor may be ahead, and have finished and gone.
      if (!(await successor.send(at(headers, packet), data))) return;
    }
  };
  const hear = async (): Promise<void> => {
    for (let packet = 0; packet < packets; packet++) {
      await successor?.acknowledged(packet);
      count.acknowledged++;
      wake();
    }
  };
  const acknowledge = async (): Promise<void> => {
    for (let packet = 0; packet < packets; packet++) {
      if (packet === packets - 1) watchdog.allowFlush(order.bytes);
      while (Math.min(count.stored, count.acknowledged) <= packet) await change.promise;
      watchdog.feed();
      if (packet < packets - 1) await predecessor.write(encodeReply(Reply.ack, packet));
    }
  };
  await Promise.all([hear(), acknowledge(), receive(), pass()]);
}
