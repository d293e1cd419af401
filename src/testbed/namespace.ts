import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:dgram";
import { type Deferred, deferred } from "../core/deferred.js";
import { messageOf, NetecError } from "../core/errors.js";
import { runTool } from "../core/run-tool.js";
import { findTool, requireTool, type ToolName } from "../core/tools.js";

/** Node cannot enter a namespace, but a socket stays in the one where it was made: this makes them, and passes them out. */
const KEEPER = `
const { createSocket } = require("node:dgram");
process.on("message", (ip) => {
  const socket = createSocket("udp4");
  socket.bind(0, ip, () => process.send("socket", socket, () => socket.close()));
});
process.on("disconnect", () => process.exit());
process.send("ready");
`;

const NEEDED: readonly ToolName[] = ["unshare", "nsenter", "ip", "ethtool"];

/** Why this process cannot make network namespaces, if it cannot. */
export async function namespaceObstacle(): Promise<string | undefined> {
  if (process.platform !== "linux") return "they need Linux";
  if (process.getuid?.() !== 0) return "they need root";
  const missing = NEEDED.filter((tool) => !findTool(tool));
  if (missing.length > 0) return `PATH lacks ${missing.join(", ")}`;
  const probe = ["--net", requireTool("ip"), "link", "add", "probe", "type", "veth", "peer", "name", "peer"];
  return runTool("unshare", probe).then(() => undefined, messageOf);
}

/** A network namespace with no name. It lasts only as long as its keeper, which ends with this process at the latest. */
export class Namespace {
  readonly #keeper: ChildProcess;
  readonly #closed: Promise<void>;
  /** The keeper answers in order, first to its own start. */
  readonly #waiting: Deferred<unknown>[] = [];
  /** Until this resolves, the keeper may still be in our own namespace. */
  readonly #ready: Promise<unknown> = this.#answer();

  constructor() {
    this.#keeper = spawn(requireTool("unshare"), ["--net", process.execPath, "-e", KEEPER], {
      stdio: ["ignore", "ignore", "ignore", "ipc"],
      env: {},
      detached: true,
    });
    this.#keeper.on("message", (_, handle) => this.#waiting.shift()?.resolve(handle));
    this.#keeper.on("error", () => {});
    this.#closed = new Promise((resolve) => {
      this.#keeper.on("close", () => {
        for (const waiter of this.#waiting.splice(0)) waiter.reject(new NetecError("a network namespace has gone"));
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

  async openSocket(ip: string): Promise<Socket> {
    if (!this.#keeper.connected) throw new NetecError("a network namespace has gone");
    this.#keeper.send(ip);
    return (await this.#answer()) as Socket;
  }

  close(): Promise<void> {
    this.#keeper.kill("SIGKILL");
    return this.#closed;
  }

  #answer(): Promise<unknown> {
    const answer = deferred<unknown>();
    this.#waiting.push(answer);
    return answer.promise;
  }
}
