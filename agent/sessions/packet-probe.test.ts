import assert from "node:assert/strict";
import { test } from "node:test";
import { encodePacket, Kind } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import { asBatchSocket } from "../transport/udp/batch-socket.js";
import { MAX_PROBE_DATAGRAMS, packetProbeSession } from "./packet-probe.js";
import { Session } from "./session.js";

const SERVICE = { ip: "198.18.0.254", udpPort: 20037 };
const packet = { task: 0, epoch: 1, sender: 0, seq: 0, slot: 0, payload: Buffer.of(1, 2) };
const data = encodePacket({ ...packet, kind: Kind.data });
const result = encodePacket({ ...packet, kind: Kind.result });

/** Starts a probe on a mock socket, and resolves once it is open or has failed. */
async function startProbe(settings = {}) {
  const probe = { sent: [], events: [] };
  const socket = {
    udpPort: 40_000,
    send: (datagram, to) => probe.sent.push([datagram, to]),
    listen: (listener) => {
      probe.receive = listener;
    },
    close() {},
  };
  const session = new Session((event) => probe.events.push(event));
  const openPacketProbe = { ip: "198.18.0.1", serviceIp: SERVICE.ip, receiveBytes: result.length, ...settings };
  session.deliver({ kind: "openPacketProbe", openPacketProbe });
  probe.ended = packetProbeSession({ openSocket: async () => asBatchSocket(socket) }, session);
  probe.send = (datagrams) => session.deliver({ kind: "sendDatagrams", sendDatagrams: { datagrams } });
  await Promise.race([probe.ended, new Promise(setImmediate)]);
  return probe;
}

test("a probe exchanges packets with the service address alone", async () => {
  const probe = await startProbe();
  probe.send([data]);
  probe.receive(result, { ...SERVICE, udpPort: 53 });
  probe.receive(result, SERVICE);
  assert.deepEqual(probe.sent, [[data, SERVICE]]);
  assert.deepEqual(probe.events, [{ udpPort: 40_000 }, { datagrams: { datagrams: [result] } }]);
});

test("a probe sends nothing of a command that has anything but data packets and ACKs, or too many", async () => {
  for (const [datagrams, cause] of [
    [[data, result], /only NetEC data packets and ACKs/],
    [[data, Buffer.from("hello")], /only NetEC data packets and ACKs/],
    [range(MAX_PROBE_DATAGRAMS + 1).map(() => data), /at most 1024 datagrams/],
  ]) {
    const probe = await startProbe();
    probe.send(datagrams);
    await assert.rejects(probe.ended, cause);
    assert.deepEqual(probe.sent, []);
  }
});

test("a probe fails when too many datagrams arrive", async () => {
  const probe = await startProbe();
  for (const _ of range(MAX_PROBE_DATAGRAMS + 1)) probe.receive(result, SERVICE);
  await assert.rejects(probe.ended, /more than 1024 datagrams arrived/);
});

test("a probe refuses a multicast address, and a length that no packet has", async () => {
  await assert.rejects(startProbe({ serviceIp: "224.0.0.1" }), /must be a unicast address/);
  await assert.rejects(startProbe({ receiveBytes: 0 }), /receive_bytes/);
});
