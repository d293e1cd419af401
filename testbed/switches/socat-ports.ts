/**
 * Sends and receives raw frames on veth interfaces, for the embedded switch and for captures. Node has no raw sockets, so
 * one socat process per interface relays its frames as UDP datagrams over loopback.
 */
import type { Socket } from "node:dgram";
import type { RunningSwitch } from "../../embedded-switch/running-switch.js";
import { deferred } from "../../util/deferred.js";
import { NetecError } from "../../util/errors.js";
import type { Teardown } from "../../util/teardown.js";
import { requireTool } from "../../util/tools.js";
import type { Namespace } from "../network/namespace.js";
import { spawnWatched } from "./watched-process.js";

const LOOPBACK = "127.0.0.1";
const BUFFER_BYTES = 4 * 2 ** 20;
const MAX_FRAME_BYTES = 16_384;
const QUEUE_FRAMES = 1000;

/** Starts a socat between an interface and `socket`. Returns the UDP port on which it takes frames to transmit. */
async function startRelay(namespace: Namespace, name: string, socket: Socket, teardown: Teardown): Promise<number> {
  const relay = spawnWatched(
    [
      requireTool("nsenter"),
      ...(await namespace.nsenterArguments()),
      requireTool("socat"),
      "-d",
      "-d",
      `-b${MAX_FRAME_BYTES}`,
      `INTERFACE:${name},rcvbuf=${BUFFER_BYTES}`,
      `UDP4:${LOOPBACK}:${socket.address().port},bind=${LOOPBACK},rcvbuf=${BUFFER_BYTES}`,
    ],
    "/",
  );
  const started = deferred<number>();
  const closed = new Promise((resolve) => relay.on("close", resolve));
  teardown.add(() => {
    relay.kill("SIGKILL");
    return closed;
  });
  let recentLog = "";
  relay.stderr.setEncoding("utf8").on("data", (text: string) => {
    recentLog = (recentLog + text).slice(-2000);
    const port = /connected from local address \S+ [\d.]+:(\d+)/.exec(recentLog)?.[1];
    if (port) started.resolve(Number(port));
  });
  closed.then(() => started.reject(new NetecError(`socat ended: ${recentLog.trim().split("\n").at(-1)}`)));
  return started.promise;
}

/** Calls `receive` with each frame that arrives at an interface. Returns a socket whose datagrams leave by it as frames. */
export async function relayFrames(
  namespace: Namespace,
  name: string,
  receive: (frame: Buffer) => void,
  teardown: Teardown,
): Promise<Socket> {
  await namespace.run("ip", ["link", "set", "lo", "up"]);
  const socket = teardown.keep(await namespace.openSocket(LOOPBACK));
  socket.setRecvBufferSize(BUFFER_BYTES);
  // A frame that cannot be passed on is lost, as on a wire.
  socket.on("error", () => {}).on("message", receive);
  const relayPort = await startRelay(namespace, name, socket, teardown);
  await new Promise<void>((resolve) => socket.connect(relayPort, LOOPBACK, resolve));
  return socket;
}

/** Connects a switch's ports to network interfaces. Call it only once the switch has a program. */
export async function attachToInterfaces(
  running: RunningSwitch,
  namespace: Namespace,
  interfaces: ReadonlyMap<number, string>,
  teardown: Teardown,
): Promise<void> {
  const socketsByPort = new Map<number, Socket>();
  const ports = teardown.keep(await running.connectPorts((port, frame) => socketsByPort.get(port)?.send(frame)));
  for (const [port, name] of interfaces) {
    // Without a queue, a frame that is too large for the far end is reported to socat as an error, which ends it.
    await namespace.run("tc", ["qdisc", "replace", "dev", name, "root", "pfifo", "limit", QUEUE_FRAMES]);
    socketsByPort.set(port, await relayFrames(namespace, name, (frame) => ports.send(port, frame), teardown));
    teardown.add(() => socketsByPort.delete(port));
  }
}
