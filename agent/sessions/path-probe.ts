/** The sessions for a diagnosis: one describes the host's interface, and the other tests the path to another host. */

import type { Server } from "node:net";
import type { SocketAddress, UdpAddress } from "../../protocol/addresses.js";
import type { PathReport__Output as PathReport } from "../../protocol/generated/netec/v1/PathReport.js";
import { IPV4_BYTES, UDP_BYTES } from "../../protocol/wire.js";
import { deferred, within } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import type { Teardown } from "../../util/teardown.js";
import { describeInterface } from "../transport/network-interface.js";
import { acceptPeer, listenOn } from "../transport/tcp/accept.js";
import { dial } from "../transport/tcp/connection.js";
import { portOf, type TcpStack } from "../transport/tcp/stack.js";
import { type BatchSocket, inboxBytesFor } from "../transport/udp/batch-socket.js";
import { checkUnicast, MAX_DATAGRAM_BYTES } from "./packet-probe.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import { checkRange } from "./transfer-messages.js";

const HEADER_BYTES = IPV4_BYTES + UDP_BYTES;
const SMALL_BYTES = 16;
const MAX_PORT = 0xffff;
/** The pause between rounds grows by this step up to a limit, so that a probe which fails takes little of a slow link. */
const PAUSE_STEP_MS = 40;
const MAX_PAUSE_MS = 500;
const MAX_ROUNDS = 30;
/** Linux waits ever longer to repeat a lost SYN, so a new connection is tried after this many rounds. */
const ROUNDS_PER_CONNECTION = 4;
/** The echo over TCP is as long as this many packets, so that it has full-size segments. */
const ECHO_PACKETS = 2;

/** Reports the settings of the interface that has the given address. */
export async function interfaceSession({ openSocket }: AgentContext, session: Session): Promise<Outcome> {
  const ip = await session.take("inspectInterface");
  return { lastEvent: { networkInterface: await describeInterface(openSocket, ip) } };
}

/** Makes a socket exchange datagrams of zeros with these peers. It receives only those that have `datagramBytes`. */
function attach(socket: BatchSocket, peers: UdpAddress[], datagramBytes: number, onDatagrams: () => void): void {
  const inbox = { start: datagramBytes, bytes: inboxBytesFor(datagramBytes, 1) };
  const memory = Buffer.alloc(inbox.start + inbox.bytes);
  socket.attach({ memory, inbox, peers, datagramBytes, onDatagrams, onBatchEnd() {} });
}

/** Answers each connection's first `bytes` with as many zeros. */
function serveEchoes(server: Server, bytes: number, teardown: Teardown): void {
  void acceptPeer(server, "the other end", teardown, async (connection) => {
    await connection.read(bytes);
    await connection.write(Buffer.alloc(bytes));
    return true;
  });
}

/** Connects, sends `bytes`, and waits for as many to come back. It calls `note` after each step that succeeds. */
async function tryEcho(
  tcp: TcpStack,
  ends: { readonly from: SocketAddress; readonly to: SocketAddress },
  bytes: number,
  teardown: Teardown,
  note: (step: "connected" | "echoed") => void,
): Promise<void> {
  const connection = await dial(tcp, ends.from, { ...ends.to, name: "the other end" }, teardown);
  note("connected");
  await connection.write(Buffer.alloc(bytes));
  await connection.read(bytes);
  note("echoed");
}

/** Runs one end of a path probe, on the kinds of socket that transfers use, until the controller ends it. */
export async function pathProbeSession({ openSocket, tcp }: AgentContext, session: Session): Promise<Outcome> {
  const { teardown } = session;
  const { ip, packetBytes } = await session.take("openPathProbe");
  checkRange("packet_bytes", packetBytes, HEADER_BYTES + SMALL_BYTES, HEADER_BYTES + MAX_DATAGRAM_BYTES);
  const fullBytes = packetBytes - HEADER_BYTES;
  const echoBytes = ECHO_PACKETS * packetBytes;
  // Datagrams leave from a socket of their own. Otherwise a stateful firewall would take those that arrive for replies.
  const source = teardown.keep(await openSocket(ip));
  const small = teardown.keep(await openSocket(ip));
  const full = teardown.keep(await openSocket(ip));
  const server = await listenOn(tcp, ip, teardown).catch(() => undefined);
  if (server) serveEchoes(server, echoBytes, teardown);
  const pathPorts = {
    source: source.udpPort,
    small: small.udpPort,
    full: full.udpPort,
    tcp: server ? portOf(server) : 0,
  };
  session.sendEvent({ pathPorts });

  const { ip: peerIp, ports } = await session.take("startPathProbe");
  checkUnicast("ip", peerIp);
  if (!ports) throw new InputError("a path probe needs the other end's ports");
  for (const name of ["source", "small", "full"] as const) checkRange(name, ports[name], 1, MAX_PORT);
  checkRange("tcp", ports.tcp, 0, MAX_PORT);

  const ended = deferred<true>();
  let isOver = false;
  session.on("end", () => ended.resolve(true));
  teardown.add(() => {
    isOver = true;
  });
  const report: PathReport = { rounds: 0, gotSmall: false, gotFull: false, connected: false, echoed: false };
  const note = (step: Exclude<keyof PathReport, "rounds">): void => {
    if (report[step] || isOver) return;
    report[step] = true;
    session.sendEvent({ pathReport: { ...report } });
  };
  const peerAt = (udpPort: number): UdpAddress => ({ ip: peerIp, udpPort });
  attach(source, [peerAt(ports.small), peerAt(ports.full)], fullBytes, () => {});
  attach(small, [peerAt(ports.source)], SMALL_BYTES, () => note("gotSmall"));
  attach(full, [peerAt(ports.source)], fullBytes, () => note("gotFull"));

  const tcpEnds = { from: { ip, port: 0 }, to: { ip: peerIp, port: ports.tcp } };
  while (report.rounds < MAX_ROUNDS) {
    source.send(0, 0, 1, SMALL_BYTES);
    source.send(1, 0, 1, fullBytes);
    const needsConnection = server && ports.tcp > 0 && !report.echoed;
    if (needsConnection && report.rounds % ROUNDS_PER_CONNECTION === 0)
      tryEcho(tcp, tcpEnds, echoBytes, teardown, note).catch(() => {});
    report.rounds++;
    session.sendEvent({ pathReport: { ...report } });
    const pauseMs = Math.min(MAX_PAUSE_MS, PAUSE_STEP_MS * report.rounds);
    if (await session.unlessStopped(within(pauseMs, ended.promise))) break;
  }
  await session.unlessStopped(ended.promise);
  return {};
}
