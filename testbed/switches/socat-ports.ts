/** Frames of veth pairs, for the embedded switch and for captures. Node has no raw sockets, so a socat for each port makes datagrams of its frames. */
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

/** Returns the UDP port to which the interface's frames are to be sent. */
async function startRelay(side: Namespace, name: string, socket: Socket, teardown: Teardown): Promise<number> {
  const relay = spawnWatched(
    [
      requireTool("nsenter"),
      ...(await side.entry()),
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
  let said = "";
  relay.stderr.setEncoding("utf8").on("data", (text: string) => {
    said = (said + text).slice(-2000);
    const port = /connected from local address \S+ [\d.]+:(\d+)/.exec(said)?.[1];
    if (port) started.resolve(Number(port));
  });
  closed.then(() => started.reject(new NetecError(`socat ended: ${said.trim().split("\n").at(-1)}`)));
  return started.promise;
}

/** Passes on what arrives at an interface, and returns the socket by which to send there. */
export async function relayFrames(
  side: Namespace,
  name: string,
  receive: (frame: Buffer) => void,
  teardown: Teardown,
): Promise<Socket> {
  await side.run("ip", ["link", "set", "lo", "up"]);
  const socket = teardown.keep(await side.openSocket(LOOPBACK));
  socket.setRecvBufferSize(BUFFER_BYTES);
  // A frame that cannot be passed on is lost, as on a wire.
  socket.on("error", () => {}).on("message", receive);
  const relay = await startRelay(side, name, socket, teardown);
  await new Promise<void>((resolve) => socket.connect(relay, LOOPBACK, resolve));
  return socket;
}

/** Call it once the switch has a program. */
export async function attachToInterfaces(
  running: RunningSwitch,
  side: Namespace,
  interfaces: ReadonlyMap<number, string>,
  teardown: Teardown,
): Promise<void> {
  const exits = new Map<number, Socket>();
  const ports = teardown.keep(await running.connectPorts((port, frame) => exits.get(port)?.send(frame)));
  for (const [port, name] of interfaces) {
    exits.set(port, await relayFrames(side, name, (frame) => ports.send(port, frame), teardown));
    teardown.add(() => exits.delete(port));
  }
}
