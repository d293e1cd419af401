import assert from "node:assert/strict";
import { test } from "node:test";
import { asBatchSocket } from "../transport/udp/batch-socket.js";
import { pathProbeSession } from "./path-probe.js";
import { Session } from "./session.js";

const PEER = { ip: "198.18.0.2", ports: { source: 1, small: 2, full: 3, tcp: 0 } };

/** Starts one end of a probe on mock sockets and with no TCP, and resolves after its first round or its failure. */
async function startProbe(startPathProbe, packetBytes = 1500) {
  const probe = { sent: [], events: [], listeners: [] };
  const openSocket = async () =>
    asBatchSocket({
      udpPort: 40_000,
      send: (datagram, to) => probe.sent.push([datagram.length, to.ip, to.udpPort]),
      listen: (listener) => probe.listeners.push(listener),
      close() {},
    });
  const session = new Session((event) => probe.events.push(event));
  session.deliver({ kind: "openPathProbe", openPathProbe: { ip: "198.18.0.1", packetBytes } });
  session.deliver({ kind: "startPathProbe", startPathProbe });
  const ended = pathProbeSession({ openSocket, tcp: { listen: () => Promise.reject(new Error("no TCP")) } }, session);
  probe.error = await Promise.race([ended.catch(({ message }) => message), new Promise(setImmediate)]);
  probe.end = () => session.deliver({ kind: "end", end: true }) ?? ended;
  return probe;
}

test("a path probe sends both sizes to its peer, and counts only what comes from there", async () => {
  const { sent, events, listeners, end } = await startProbe(PEER);
  const [, small, full] = listeners;
  small(Buffer.alloc(16), { ip: PEER.ip, udpPort: 1 });
  full(Buffer.alloc(1472), { ip: "198.18.0.3", udpPort: 1 });
  await end();
  assert.deepEqual(sent, [
    [16, PEER.ip, 2],
    [1472, PEER.ip, 3],
  ]);
  assert.deepEqual(events.at(-1).pathReport, {
    rounds: 1,
    gotSmall: true,
    gotFull: false,
    connected: false,
    echoed: false,
  });
});

test("a path probe sends nothing if its size, or its peer's address or ports, are bad", async () => {
  for (const [start, packetBytes, cause] of [
    [PEER, 70_000, /packet_bytes/],
    [{ ...PEER, ip: "224.0.0.1" }, 1500, /must be a unicast address/],
    [{ ip: PEER.ip }, 1500, /needs the other end's ports/],
    [{ ...PEER, ports: { ...PEER.ports, full: 0 } }, 1500, /full/],
  ]) {
    const { error, sent } = await startProbe(start, packetBytes);
    assert.match(error, cause);
    assert.deepEqual(sent, []);
  }
});
