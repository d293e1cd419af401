/** Runs real UDP senders and a real receiver, which decodes on the host, over a faulty network on virtual time. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { asBatchSocket } from "../../agent/transport/udp/batch-socket.js";
import { UdpReceiver } from "../../agent/transport/udp/receiver.js";
import { SendWindow } from "../../agent/transport/udp/send-window.js";
import { UdpSender } from "../../agent/transport/udp/sender.js";
import { dotProduct, GaloisField, Scaler } from "../../coding/galois.js";
import { decodePacket, Kind } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { VirtualClock } from "../../util/virtual-clock.js";
import { inBatches } from "../simulation/batches.js";

const field = GaloisField.of(8);
const address = (udpPort) => ({ ip: "127.0.0.1", udpPort });

/**
 * Transfers the shards, checks their sum, and returns the virtual time taken. `delays` returns one delay per copy of a
 * packet that is to arrive, so an empty list drops it. `writeMs` returns how long the nth disk write takes.
 */
async function transfer({
  shards,
  slots = 8,
  delays = () => [1],
  writeMs = () => 0,
  stallMs = 60_000,
  payloadBytes = 10,
  batching,
}) {
  const clock = new VirtualClock();
  const listeners = [];
  const plainSocket = (udpPort) => ({
    udpPort,
    listen: (listener) => (listeners[udpPort] = listener),
    send(datagram, to) {
      for (const ms of delays(decodePacket(datagram), clock.now()))
        clock.after(ms, () => listeners[to.udpPort](datagram, address(udpPort)));
    },
  });
  const socket = (port) =>
    batching ? inBatches(plainSocket(port), batching, clock) : asBatchSocket(plainSocket(port));
  const bytes = Math.max(...shards.map((shard) => shard.length));
  const common = { transfer: { task: 1, epoch: 2, slots, payloadBytes, bytes, stallMs }, clock };
  const written = [];
  const delivery = { minPieceBytes: 1, backlogBytes: 2 * payloadBytes };
  for (const [index, shard] of shards.entries())
    new UdpSender({ ...common, index, socket: socket(index), to: address(99), source: [shard] });
  const streams = shards.map((_, index) => ({ from: address(index), scaler: new Scaler(field, index + 2) }));
  const receiver = new UdpReceiver({ ...common, socket: socket(99), streams, delivery });
  const write = async () => {
    for await (const piece of receiver.pieces()) {
      const ms = writeMs(written.push(Buffer.from(piece)));
      if (ms) await clock.sleep(ms);
    }
  };
  await clock.runUntil(Promise.all([receiver.done, write()]));
  const coefficients = shards.map((_, index) => index + 2);
  assert.deepEqual([...Buffer.concat(written)], [...dotProduct(field, coefficients, shards)]);
  return clock.now();
}

test("shards of any length arrive exactly through loss, duplication and reordering", async () => {
  for (const seed of range(80)) {
    const random = seededRandom(seed);
    const shards = range(1 + (seed % 3)).map(() => randomBytes(random, [0, 1, 10, 333, 500][Math.floor(random() * 5)]));
    const copyCount = () => {
      if (random() < 0.25) return 0;
      return random() < 0.1 ? 2 : 1;
    };
    const delays = () => range(copyCount()).map(() => 1 + random() ** 8 * 200);
    await transfer({ shards, slots: [2, 4, 8, 80][seed % 4], delays, batching: seed >= 40 && random });
  }
});

test("a clean network carries every packet once", async () => {
  const sent = [];
  const delays = (packet) => {
    if (packet.kind === Kind.data) sent.push(packet.seq);
    return [1];
  };
  await transfer({ shards: [randomBytes(seededRandom(1), 2000)], slots: 32, delays });
  assert.deepEqual(sent, range(200));
});

test("a slow disk closes the window, and it reopens although the opening ACKs are lost", async () => {
  let isClosed = false;
  let lost = 0;
  let furthestWhileClosed = 0;
  const delays = (packet) => {
    if (packet.kind === Kind.data && isClosed) furthestWhileClosed = Math.max(furthestWhileClosed, packet.seq);
    if (packet.kind === Kind.data) return [1];
    if (isClosed && packet.window > 0 && lost < 3) {
      lost++;
      return [];
    }
    isClosed = packet.window === 0;
    return [1];
  };
  await transfer({
    shards: [randomBytes(seededRandom(1), 1000)],
    delays,
    writeMs: (count) => (count === 10 ? 5000 : 0),
  });
  assert.equal(lost, 3);
  assert.ok(furthestWhileClosed < 10 + 8);
});

test("a long first round trip does not put retransmissions off until the transfer has stalled", async () => {
  let losses = 2;
  const delays = ({ kind, seq }) => {
    if (kind !== Kind.data) return [1];
    if (seq === 5 && losses-- > 0) return [];
    return [losses === 2 ? 6000 : 1];
  };
  await transfer({ shards: [Buffer.alloc(400, 1)], slots: 16, delays, stallMs: 10_000 });
  assert.ok(losses < 0);
});

test("a dead link ends in one clear error", async () => {
  const delays = (packet) => (packet.seq < 5 ? [1] : []);
  await assert.rejects(
    transfer({ shards: [Buffer.alloc(100)], delays, stallMs: 2000 }),
    /stalled: nothing new for 2 s, after 5 of 10/,
  );
});

test("a link that loses only ACKs stalls too, although duplicates keep arriving", async () => {
  let acks = 0;
  const delays = ({ kind }) => {
    if (kind === Kind.ack) return acks++ < 3 ? [1] : [];
    return range(10).map((copy) => 1 + 9 * copy);
  };
  await assert.rejects(transfer({ shards: [Buffer.alloc(1000)], delays, stallMs: 500 }), /stalled/);
});

test("a sender obeys EBSN, may fill slots that others opened, and never laps the ring", () => {
  const allowed = (ack) => {
    const window = new SendWindow({ slots: 8, stallMs: 10_000, payloadBytes: 10 }, 16);
    window.acknowledge({ seq: 0, latest: 0, recent: 0, ...ack }, 0);
    return window.room;
  };
  assert.equal(allowed({ window: 3, used: 0 }), 3);
  assert.equal(allowed({ window: 0, used: 0 }), 0);
  assert.equal(allowed({ window: 0, used: 4 }), 4);
  assert.equal(allowed({ window: 100, used: 100 }), 8);
  assert.equal(allowed({ seq: 5, window: 4, used: 0 }), 0);
});

test("behind a short queue a sender backs off: it loses little, and still fills the link", async () => {
  const packets = 3000;
  const queuePackets = 30;
  const packetMs = 0.1;
  let busyUntil = 0;
  let dropped = 0;
  const delays = ({ kind }, now) => {
    if (kind === Kind.ack) return [1];
    if (busyUntil - now > queuePackets * packetMs) {
      dropped++;
      return [];
    }
    busyUntil = Math.max(busyUntil, now) + packetMs;
    return [busyUntil - now + 1];
  };
  const shards = [randomBytes(seededRandom(1), packets * 1452)];
  const milliseconds = await transfer({ shards, payloadBytes: 1452, slots: 2000, delays });
  assert.ok(dropped > 0 && dropped < 0.03 * packets, `${dropped} were dropped`);
  assert.ok(milliseconds < 1.4 * packets * packetMs, `it took ${milliseconds} ms of virtual time`);
});

test("one loss in a long run that arrives as a batch costs one retransmission", async () => {
  const sent = [];
  const delays = ({ kind, seq }) => (kind === Kind.data && sent.push(seq) === 100 ? [] : [1]);
  await transfer({ shards: [Buffer.alloc(4000, 7)], slots: 800, delays, batching: () => 0.6 });
  assert.deepEqual(sent, [...range(400), 99]);
});
