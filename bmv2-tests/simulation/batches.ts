import { asBatchSocket, type BatchSocket } from "../../agent/transport/udp/batch-socket.js";
import type { DatagramSocket } from "../../agent/transport/udp/datagram.js";
import type { Clock } from "../../util/clock.js";
import { pick, type Random } from "../../util/random.js";

/**
 * Wraps a simulated socket so that it behaves as Linux's batched one may. Datagrams accumulate for a while and then
 * arrive in batches, and now and then the send buffer is too full to take a whole batch.
 */
export function inBatches(socket: DatagramSocket, random: Random, clock: Clock): BatchSocket {
  const gatherMs = pick(random, [0, 0, 1, 5]);
  const plain = asBatchSocket(socket);
  if (gatherMs === 0) return plain;
  return {
    ...plain,
    attach(endpoint) {
      const { memory, inbox, datagramBytes } = endpoint;
      const runs: { peer: number; datagrams: Buffer[] }[] = [];
      const deliver = (): void => {
        for (const { peer, datagrams } of runs.splice(0)) {
          memory.set(Buffer.concat(datagrams), inbox.start);
          endpoint.onDatagrams(peer, inbox.start, datagrams.length);
        }
        endpoint.onBatchEnd();
      };
      const onDatagrams = (peer: number, start: number): void => {
        const datagram = Buffer.from(memory.subarray(start, start + datagramBytes));
        const run = runs.at(-1);
        if (!run) clock.after(random() * gatherMs, deliver);
        const fits = run?.peer === peer && (run.datagrams.length + 1) * datagramBytes <= inbox.bytes;
        if (fits) run.datagrams.push(datagram);
        else runs.push({ peer, datagrams: [datagram] });
      };
      plain.attach({ ...endpoint, onDatagrams, onBatchEnd() {} });
    },
    send(peer, start, count, datagramBytes) {
      const room = count > 1 && random() < 0.1 ? Math.floor(random() * count) : count;
      return plain.send(peer, start, room, datagramBytes);
    },
  };
}
