/** Tests real sockets on loopback: the batched socket, and node:dgram both as its peer and as its fallback. */

import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { constants } from "node:os";
import { test } from "node:test";
import { findLibc } from "../../agent/transport/libc.js";
import { TO_DISK } from "../../agent/transport/sum-ring.js";
import { asBatchSocket, inboxBytesFor } from "../../agent/transport/udp/batch-socket.js";
import { fromUdpSocket } from "../../agent/transport/udp/datagram.js";
import { LinuxSocket } from "../../agent/transport/udp/linux-socket.js";
import { UDP_SEGMENT } from "../../agent/transport/udp/message-vector.js";
import { UdpReceiver } from "../../agent/transport/udp/receiver.js";
import { UdpSender } from "../../agent/transport/udp/sender.js";
import { openUdpSocket } from "../../agent/transport/udp/system-socket.js";
import { GaloisField, Scaler } from "../../coding/galois.js";
import { range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { until } from "../support/daemon.js";

const libc = findLibc();
const skip = typeof libc === "string" && `SKIPPED: no batched UDP: ${libc}`;
const IP = "127.0.0.1";
const addressOf = ({ udpPort }) => ({ ip: IP, udpPort });

async function openPlain(t) {
  const socket = createSocket("udp4").bind(0, IP);
  await once(socket, "listening");
  const plain = fromUdpSocket(socket);
  t.after(() => plain.close());
  return plain;
}

const OPEN = {
  async batched(t) {
    const socket = await openUdpSocket(IP);
    t.after(() => socket.close());
    assert.ok(socket instanceof LinuxSocket);
    return socket;
  },
  dgram: async (t) => asBatchSocket(await openPlain(t)),
};

/** Sends random bytes from one socket to the other with a real sender and receiver, and checks what arrives. */
async function assertCopies(t, from, to, payloadBytes) {
  const bytes = randomBytes(seededRandom(payloadBytes), 1_500_001);
  const transfer = { task: 0xfffe, epoch: 2 ** 48 - 2, slots: 600, payloadBytes, bytes: bytes.length, stallMs: 60_000 };
  const sender = new UdpSender({ transfer, index: 0, socket: from, to: addressOf(to), source: [bytes] });
  const streams = [{ from: addressOf(from), scaler: new Scaler(GaloisField.of(8), 1) }];
  const receiver = new UdpReceiver({ transfer, socket: to, streams, delivery: TO_DISK });
  t.after(() => [sender.close(), receiver.close()]);
  const pieces = [];
  for await (const piece of receiver.pieces()) pieces.push(Buffer.from(piece));
  assert.ok(Buffer.concat(pieces).equals(bytes));
}

for (const [from, to] of [
  ["batched", "batched"],
  ["batched", "dgram"],
  ["dgram", "batched"],
]) {
  test(`a ${from} sender and a ${to} receiver agree, on small, full and jumbo packets`, { skip }, async (t) => {
    for (const payloadBytes of [128, 1452, 40_000])
      await assertCopies(t, await OPEN[from](t), await OPEN[to](t), payloadBytes);
  });
}

test("a full-size run takes one system call, and a kernel that refuses to segment only needs more messages", {
  skip,
}, async (t) => {
  for (const refusal of [undefined, "EINVAL", "EIO", "option"]) {
    const { setOption, sendmmsg } = libc;
    let isSegmenting = false;
    const messages = [];
    t.mock.method(libc, "setOption", (...args) => {
      if (args[2] === UDP_SEGMENT && refusal === "option") return -1;
      if (args[2] === UDP_SEGMENT) isSegmenting = args[3] > 0;
      return setOption(...args);
    });
    t.mock.method(libc, "errno", () => constants.errno[refusal]);
    t.mock.method(libc, "sendmmsg", (...args) => {
      if (refusal && isSegmenting) return -1;
      messages.push(args[2]);
      return sendmmsg(...args);
    });
    const socket = await OPEN.batched(t);
    const peer = await openPlain(t);
    const arrived = [];
    peer.listen((datagram) => arrived.push(datagram));
    const memory = randomBytes(seededRandom(1), 100_000);
    const inbox = { start: 90_000, bytes: inboxBytesFor(32, 1) };
    socket.attach({ memory, inbox, peers: [addressOf(peer)], datagramBytes: 32 });
    assert.equal(socket.send(0, 5, 40, 1472), 40);
    await until("the datagrams", () => arrived.length === 40);
    assert.deepEqual(
      arrived,
      range(40).map((n) => memory.subarray(5 + 1472 * n, 5 + 1472 * (n + 1))),
    );
    assert.deepEqual(messages, [refusal ? 40 : 1]);
    t.mock.restoreAll();
  }
});

for (const kind of Object.keys(OPEN)) {
  test(`a ${kind} socket drops datagrams from strangers, and of any other length`, { skip }, async (t) => {
    const socket = await OPEN[kind](t);
    const peer = await openPlain(t);
    const stranger = await openPlain(t);
    const memory = Buffer.allocUnsafeSlow(inboxBytesFor(4, 1));
    const taken = [];
    socket.attach({
      memory,
      inbox: { start: 0, bytes: memory.length },
      peers: [{ ip: "127.0.0.2", udpPort: stranger.udpPort }, addressOf(peer)],
      datagramBytes: 4,
      onDatagrams: (from, start, count) => taken.push([from, memory.toString("utf8", start, start + 4 * count)]),
      onBatchEnd() {},
    });
    stranger.send(Buffer.from("evil"), addressOf(socket));
    for (const text of ["", "abc", "abcde", "abcdefgh", "good"]) peer.send(Buffer.from(text), addressOf(socket));
    await until("the last datagram", () => taken.some(([, text]) => text === "good"));
    assert.deepEqual(taken, [[1, "good"]]);
  });
}

test("a closed socket leaves no descriptor", { skip }, async (t) => {
  const descriptors = () => readdirSync("/proc/self/fd").length;
  const before = descriptors();
  const sockets = [await OPEN.batched(t), await OPEN.batched(t), await OPEN.batched(t)];
  await assertCopies(t, sockets[0], sockets[1], 1452);
  assert.ok(descriptors() >= before + 3);
  for (const socket of sockets) socket.close();
  assert.ok(descriptors() <= before);
});
