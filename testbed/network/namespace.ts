import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:dgram";
import { readFile } from "node:fs/promises";
import type { Server } from "node:net";
import type { Duplex } from "node:stream";
import type { TcpStack } from "../../agent/transport/tcp/stack.js";
import type { SocketAddress } from "../../protocol/addresses.js";
import { type Deferred, deferred } from "../../util/deferred.js";
import { messageOf, NetecError } from "../../util/errors.js";
import { runTool } from "../../util/run-tool.js";
import { findTool, requireTool, type ToolName } from "../../util/tools.js";

/**
 * The script of a helper process that runs inside a namespace. Node cannot enter a namespace, but a socket stays in the one
 * where it was opened. So the helper opens sockets on request, and passes them to this process over IPC.
 */
const HELPER_SCRIPT = `
const dgram = require("node:dgram");
const net = require("node:net");
process.on("message", ({ id, kind, ip, from, to }) => {
  const pass = () => process.send({ id }, socket, () => socket.close?.());
  const socket =
    kind === "udp" ? dgram.createSocket("udp4").bind(0, ip, pass)
    : kind === "listen" ? net.createServer().listen(0, ip, pass)
    : net.connect({ host: to.ip, port: to.port, localAddress: from.ip, localPort: from.port }, pass).pause();
  socket.on("error", ({ code }) => process.send({ id, code }));
});
process.on("disconnect", () => process.exit());
process.send({ id: 0 });
`;

const REQUIRED_TOOLS: readonly ToolName[] = ["unshare", "nsenter", "ip", "ethtool"];

/** Returns the reason why this process cannot create network namespaces, or nothing if it can. */
export async function whyNoNamespaces(): Promise<string | undefined> {
  if (process.platform !== "linux") return "they need Linux";
  if (process.getuid?.() !== 0) return "they need root";
  const missing = REQUIRED_TOOLS.filter((tool) => !findTool(tool));
  if (missing.length > 0) return `PATH lacks ${missing.join(", ")}`;
  const probe = ["--net", requireTool("ip"), "link", "add", "probe", "type", "veth", "peer", "name", "peer"];
  return runTool("unshare", probe).then(() => undefined, messageOf);
}

/**
 * An anonymous Linux network namespace, in which this process can open sockets and run tools. It lasts only as long as its
 * helper process, which ends with this process at the latest, so nothing is ever left behind.
 */
export class Namespace implements TcpStack {
  readonly #helper: ChildProcess;
  readonly #closed: Promise<void>;
  /** The requests that await the helper's reply, by ID. The helper sends ID 0 once it has started. */
  readonly #pending = new Map<number, Deferred<unknown>>();
  #lastRequestId = 0;
  /** Until this resolves, the helper may still be in this process's namespace. */
  readonly #ready: Promise<unknown> = this.#awaitReply(0);

  constructor() {
    this.#helper = spawn(requireTool("unshare"), ["--net", process.execPath, "-e", HELPER_SCRIPT], {
      stdio: ["ignore", "ignore", "ignore", "ipc"],
      env: {},
      detached: true,
    });
    this.#helper.on("message", ({ id, code }: { id: number; code?: string }, handle) => {
      if (code) this.#pending.get(id)?.reject(Object.assign(new Error(code), { code }));
      else this.#pending.get(id)?.resolve(handle);
      this.#pending.delete(id);
    });
    this.#helper.on("error", () => {});
    this.#closed = new Promise((resolve) => {
      this.#helper.on("close", () => {
        for (const waiter of this.#pending.values())
          waiter.reject(new NetecError("a network namespace's helper process has ended"));
        resolve();
      });
    });
  }

  /** The ID of a process inside the namespace, by which tools can refer to the namespace. */
  async pid(): Promise<string> {
    await this.#ready;
    return String(this.#helper.pid);
  }

  /** The arguments that make `nsenter` run a command inside the namespace. */
  async nsenterArguments(): Promise<string[]> {
    return [`--net=/proc/${await this.pid()}/ns/net`];
  }

  /** Runs a tool inside the namespace, and returns its standard output. */
  async run(tool: ToolName, command: readonly (string | number)[]): Promise<string> {
    const nsenterCommand = [...(await this.nsenterArguments()), requireTool(tool), ...command.map(String)];
    const { stdout } = await runTool("nsenter", nsenterCommand);
    return stdout;
  }

  /** Opens a UDP socket on an ephemeral port. */
  openSocket(ip: string): Promise<Socket> {
    return this.#request({ kind: "udp", ip });
  }

  listen(ip: string): Promise<Server> {
    return this.#request({ kind: "listen", ip });
  }

  connect(from: SocketAddress, to: SocketAddress): Promise<Duplex> {
    return this.#request({ kind: "connect", from, to: { ip: to.ip, port: to.port } });
  }

  /** The bytes that each interface has received, by the kernel's count. */
  async receivedBytes(): Promise<{ name: string; bytes: number }[]> {
    const table = await readFile(`/proc/${await this.pid()}/net/dev`, "utf8");
    return [...table.matchAll(/(\w+):\s*(\d+)/g)].map(([, name = "", bytes]) => ({ name, bytes: Number(bytes) }));
  }

  close(): Promise<void> {
    this.#helper.kill("SIGKILL");
    return this.#closed;
  }

  async #request<Handle>(request: object): Promise<Handle> {
    if (!this.#helper.connected) throw new NetecError("a network namespace's helper process has ended");
    const id = ++this.#lastRequestId;
    this.#helper.send({ ...request, id });
    return (await this.#awaitReply(id)) as Handle;
  }

  #awaitReply(id: number): Promise<unknown> {
    const reply = deferred<unknown>();
    this.#pending.set(id, reply);
    return reply.promise;
  }
}
