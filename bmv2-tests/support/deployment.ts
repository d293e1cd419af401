/** What an operator would run: BMv2, `netec controller` and a `netec agent` for each host, all separate processes. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ControllerClient } from "../../client/client.js";
import { CPU_PORT, FLOOD_GROUP } from "../../codegen/sizing/tables.js";
import { type Entity, P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { TASK_TABLES } from "../../controlplane/switch/task-entries.js";
import { limitRate } from "../../testbed/network/cables.js";
import { attachmentAt, type CableSettings, fabricDocument, type Layout } from "../../testbed/network/layout.js";
import {
  HOST_INTERFACE,
  type NamespaceNetwork,
  namespaceNetwork,
  switchInterface,
} from "../../testbed/network/namespace-network.js";
import { scratchDirectory, socketDirectory } from "../../testbed/scratch.js";
import type { Bmv2 } from "../../testbed/switches/bmv2.js";
import { at, range } from "../../util/arrays.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { requireTool } from "../../util/tools.js";
import { CLI, netec, temporaryDirectory } from "./cli.js";
import { Daemon } from "./daemon.js";

const MTU = 1500;
const MOUNT_SMALL_DISK = 'mount -t tmpfs -o "size=$1" disk "$2" && shift 2 && exec "$@"';

const programs = new Map<string, Promise<string>>();

/** Compiles the program for these settings, once per test process, and returns its directory. */
function programFor(settings: readonly string[]): Promise<string> {
  const directory = temporaryDirectory();
  const program =
    programs.get(settings.join()) ??
    netec(["generate", "--compile", "--out", directory, ...settings.flatMap((setting) => ["--set", setting])]).then(
      ({ status, stderr }) => (status === 0 ? directory : Promise.reject(new Error(stderr))),
    );
  programs.set(settings.join(), program);
  return program;
}

export interface DeploymentOptions {
  readonly hosts: number;
  /** The rate of every host's link in bytes per second, enforced by the kernel. */
  readonly rate?: number;
  /** The default is one switch. */
  readonly layout?: Layout;
  readonly cables?: CableSettings;
  readonly settings?: readonly string[];
  readonly controllerFlags?: readonly string[];
}

/** The options for one ordinary switch, a Linux bridge, with every host on it. */
export const onBridge = (hosts: number): DeploymentOptions => ({
  hosts,
  layout: { hostSwitches: range(hosts).map(() => 0), trunks: [], bridges: 1 },
});

export interface RunningController {
  readonly daemon: Daemon;
  readonly address: string;
  readonly client: ControllerClient;
}

/** A cluster of separate processes in network namespaces, whose parts a test can kill and restart. */
export class Deployment {
  readonly roots: readonly string[];
  readonly agents: Daemon[] = [];
  readonly network: NamespaceNetwork;
  controller!: RunningController;
  readonly #options: DeploymentOptions;
  readonly #teardown: Teardown;
  readonly #sockets: string;
  #restarted: Bmv2 | undefined;

  /** Starts a deployment, runs `work` on it, and then stops everything. */
  static run<T>(options: DeploymentOptions, work: (deployment: Deployment) => Promise<T>): Promise<T> {
    return withTeardown(async (teardown) => {
      const hosts = range(options.hosts);
      const attachments = hosts.map((host) => attachmentAt(host + 1));
      const { layout = { hostSwitches: hosts.map(() => 0), trunks: [] }, cables, settings = [] } = options;
      const network = await namespaceNetwork(
        { hosts: attachments, layout, cables, mtu: MTU, cpuPort: CPU_PORT },
        teardown,
      );
      const sockets = await socketDirectory(teardown);
      const disks = await scratchDirectory(teardown);
      const deployment = new Deployment(
        options,
        teardown,
        network,
        sockets,
        hosts.map((host) => join(disks, `${host}`)),
      );
      const isProgrammed = network.switches.length > 0;
      const document = fabricDocument({
        layout,
        program: isProgrammed ? await programFor(settings) : "",
        rate: options.rate,
        switches: network.switches.map(({ p4runtimeAddress }) => p4runtimeAddress),
        agents: hosts.map((host) => `unix:${sockets}/agent${host}`),
      });
      writeFileSync(join(sockets, "fabric.json"), JSON.stringify(document));
      const { rate } = options;
      if (rate) await Promise.all(hosts.map((host) => deployment.throttle(host, rate)));
      await Promise.all(hosts.map((host) => deployment.startAgent(host)));
      deployment.controller = await deployment.startController("controller");
      if (isProgrammed) await deployment.controller.daemon.logged({ role: "primary" });
      return work(deployment);
    });
  }

  private constructor(
    options: DeploymentOptions,
    teardown: Teardown,
    network: NamespaceNetwork,
    sockets: string,
    roots: readonly string[],
  ) {
    this.#options = options;
    this.#teardown = teardown;
    this.#sockets = sockets;
    this.network = network;
    this.roots = roots;
    for (const root of roots) mkdirSync(root);
  }

  /** The first switch. */
  get bmv2(): Bmv2 {
    return this.#restarted ?? at(this.network.switches, 0);
  }

  get client(): ControllerClient {
    return this.controller.client;
  }

  /** The fabric file that each controller reads when it starts. */
  get fabricFile(): string {
    return join(this.#sockets, "fabric.json");
  }

  /** Starts a host's agent. With `diskBytes`, its root is an empty disk of that size, which only the agent sees. */
  async startAgent(host: number, diskBytes?: number): Promise<Daemon> {
    const root = at(this.roots, host);
    const disk = diskBytes
      ? [requireTool("unshare"), "--mount", "/bin/sh", "-c", MOUNT_SMALL_DISK, "sh", `${diskBytes}`, root]
      : [];
    const agent = this.#teardown.keep(
      new Daemon([
        requireTool("nsenter"),
        ...(await at(this.network.hostNamespaces, host).nsenterArguments()),
        ...disk,
        process.execPath,
        CLI,
        "agent",
        "--root",
        root,
        "--listen",
        `unix:${this.#sockets}/agent${host}`,
      ]),
    );
    this.agents[host] = agent;
    await agent.logged({ msg: "listening" });
    return agent;
  }

  async startController(name: string, flags: readonly string[] = []): Promise<RunningController> {
    const path = join(this.#sockets, name);
    const address = `unix:${path}`;
    const daemon = this.#teardown.keep(
      new Daemon([
        process.execPath,
        CLI,
        "controller",
        "--fabric",
        join(this.#sockets, "fabric.json"),
        "--listen",
        address,
        ...(this.#options.controllerFlags ?? []),
        ...flags,
      ]),
    );
    await daemon.logged({ msg: "listening" });
    return { daemon, address, client: this.#teardown.keep(new ControllerClient({ path }, {})) };
  }

  async restartSwitch(): Promise<void> {
    this.#restarted = await this.network.restart();
  }

  /** Limits both directions of a host's link, in bytes per second. */
  async throttle(host: number, rate: number): Promise<void> {
    await limitRate({ namespace: at(this.network.hostNamespaces, host), name: HOST_INTERFACE }, rate, MTU);
    await limitRate({ namespace: this.network.switchNamespace, name: switchInterface(host + 1) }, rate, MTU);
  }

  /** The bytes that each host has put on its link, by the kernel's count. */
  sentBytes(): number[] {
    const table = readFileSync(`/proc/${this.bmv2.pid}/net/dev`, "utf8");
    return this.roots.map((_, host) => Number(new RegExp(`${switchInterface(host + 1)}:\\s*(\\d+)`).exec(table)?.[1]));
  }

  /** Counts the frames that were dropped because a link's queue was full. */
  async droppedFrames(): Promise<number> {
    const { switchNamespace, hostNamespaces } = this.network;
    const reports = await Promise.all(
      [switchNamespace, ...hostNamespaces].map((side) => side.run("tc", ["-s", "qdisc"])),
    );
    return [...reports.join().matchAll(/dropped (\d+)/g)].reduce((total, [, count]) => total + Number(count), 0);
  }

  /** Reads the table entries and multicast groups that belong to tasks, from the switch and not the controller. */
  async taskEntities(): Promise<Entity[]> {
    const client = await P4RuntimeClient.connect({ address: this.bmv2.p4runtimeAddress });
    try {
      await client.getPipeline();
      const entries = await Promise.all(TASK_TABLES.map((table) => client.readTable(table)));
      return [...entries.flat(), ...(await client.readMulticastGroups()).filter(({ group }) => group !== FLOOD_GROUP)];
    } finally {
      client.close();
    }
  }
}
