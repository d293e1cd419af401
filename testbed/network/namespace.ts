import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:dgram";
import { readFile } from "node:fs/promises";
import type { Server } from "node:net";
import type { Duplex } from "node:stream";
import type { TcpAddress, TcpStack } from "../../agent/transport/tcp/stack.js";
import { type Deferred, deferred } from "../../util/deferred.js";
import { messageOf, NetecError } from "../../util/errors.js";
import { runTool } from "../../util/run-tool.js";
import { findTool, requireTool, type ToolName } from "../../util/tools.js";

/** Node cannot enter a namespace, but a socket stays in the one where it was made: this makes them, and passes them out. */
const KEEPER = `
const [dgram, net] = [require("node:dgram"), require("node:net")];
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

const NEEDED: readonly ToolName[] = ["unshare", "nsenter", "ip", "ethtool"];

/** Why this process cannot make network namespaces, if it cannot. */
export async function whyNoNamespaces(): Promise<string | undefined> {
  if (process.platform !== "linux") return "they need Linux";
  if (process.getuid?.() !== 0) return "they need root";
  const missing = NEEDED.filter((tool) => !findTool(tool));
  if (missing.length > 0) return `PATH lacks ${missing.join(", ")}`;
  const probe = ["--net", requireTool("ip"), "link", "add", "probe", "type", "veth", "peer", "name", "peer"];
  return runTool("unshare", probe).then(() => undefined, messageOf);
}

/** A network namespace with no name. It lasts only as long as its keeper, which ends with this process at the latest. */
export class Namespace implements TcpStack {
  readonly #keeper: ChildProcess;
  readonly #closed: Promise<void>;
  /** By the request's number. The keeper's own start is the first. */
  readonly #waiting = new Map<number, Deferred<unknown>>();
  #requests = 0;
  /** Until this resolves, the keeper may still be in our own namespace. */
  readonly #ready: Promise<unknown> = this.#answer(0);

  constructor() {
    this.#keeper = spawn(requireTool("unshare"), ["--net", process.execPath, "-e", KEEPER], {
      stdio: ["ignore", "ignore", "ignore", "ipc"],
      env: {},
      detached: true,
    });
    this.#keeper.on("message", ({ id, code }: { id: number; code?: string }, handle) => {
      if (code) this.#waiting.get(id)?.reject(Object.assign(new Error(code), { code }));
      else this.#waiting.get(id)?.resolve(handle);
      this.#waiting.delete(id);
    });
    this.#keeper.on("error", () => {});
    this.#closed = new Promise((resolve) => {
      this.#keeper.on("close", () => {
        for (const waiter of this.#waiting.values()) waiter.reject(new NetecError("a network namespace has gone"));
        resolve();
      });
    });
  }

  /** A process inside the namespace, by which tools can name it. */
  async pid(): Promise<string> {
    await this.#ready;
    return String(this.#keeper.pid);
  }

  /** The arguments that make `nsenter` run a command inside. */
  async entry(): Promise<string[]> {
    return [`--net=/proc/${await this.pid()}/ns/net`];
  }

  /** Returns what the tool printed. */
  async run(tool: ToolName, command: readonly (string | number)[]): Promise<string> {
    return (await runTool("nsenter", [...(await this.entry()), requireTool(tool), ...command.map(String)])).stdout;
  }

  openSocket(ip: string): Promise<Socket> {
    return this.#ask({ kind: "udp", ip });
  }

  listen(ip: string): Promise<Server> {
    return this.#ask({ kind: "listen", ip });
  }

  connect(from: TcpAddress, to: TcpAddress): Promise<Duplex> {
    return this.#ask({ kind: "connect", from, to: { ip: to.ip, port: to.port } });
  }

  /** For each interface. */
  async receivedBytes(): Promise<{ name: string; bytes: number }[]> {
    const table = await readFile(`/proc/${await this.pid()}/net/dev`, "utf8");
    return [...table.matchAll(/(\w+):\s*(\d+)/g)].map(([, name = "", bytes]) => ({ name, bytes: Number(bytes) }));
  }

  close(): Promise<void> {
    this.#keeper.kill("SIGKILL");
    return this.#closed;
  }

  async #ask<Handle>(request: object): Promise<Handle> {
    if (!this.#keeper.connected) throw new NetecError("a network namespace has gone");
    const id = ++this.#requests;
    this.#keeper.send({ ...request, id });
    return (await this.#answer(id)) as Handle;
  }

  #answer(id: number): Promise<unknown> {
    const answer = deferred<unknown>();
    this.#waiting.set(id, answer);
    return answer.promise;
  }
}
