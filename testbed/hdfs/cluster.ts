/**
 * An unmodified HDFS with netec beside it, on one machine. The NameNode, the controller, and each host's DataNode and
 * agent are separate processes, as an operator would run them.
 */
import { mkdir, rm, writeFile } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import { ControllerClient } from "../../client/client.js";
import { at, range } from "../../util/arrays.js";
import { PACKAGE_ROOT } from "../../util/package-root.js";
import type { Teardown } from "../../util/teardown.js";
import { requireTool } from "../../util/tools.js";
import { fabricDocument, hostName } from "../network/layout.js";
import type { Namespace } from "../network/namespace.js";
import { scratchDirectory, socketDirectory } from "../scratch.js";
import type { Hadoop } from "./hadoop.js";
import { LoggedProcess } from "./logged-process.js";
import { type HdfsNetwork, type NetworkOptions, startHdfsNetwork, writeSwitchProgram } from "./network.js";
import { dataNodeSettings, HOSTS_FILE, type SiteSettings, writeSite } from "./site.js";
import { ToolShell } from "./tool-shell.js";

const CLI = join(PACKAGE_ROOT, "dist", "cli", "main.js");
const NAMENODE_CLASS = "org.apache.hadoop.hdfs.server.namenode.NameNode";
const DATANODE_CLASS = "org.apache.hadoop.hdfs.server.datanode.DataNode";
const VOLUMES_PER_HOST = 2;

const JVM_FLAGS = ["-Xmx256m", "-XX:+UseSerialGC", "-XX:-UsePerfData"];
/** These halve the work of starting a JVM, but its code then runs more slowly. */
const QUICK_START_FLAGS = [
  "-XX:TieredStopAtLevel=1",
  "-XX:+UnlockDiagnosticVMOptions",
  "-XX:-BytecodeVerificationRemote",
];

export interface ClusterOptions extends NetworkOptions {
  readonly hadoop: Hadoop;
  /** Settings for every Hadoop process. */
  readonly settings?: SiteSettings;
  readonly controllerFlags?: readonly string[];
  /** Lets the DataNodes' JVMs optimise as they do in production, which a measurement on fast links needs. */
  readonly optimisesJava?: boolean;
}

export interface DataNodeOptions {
  /** Without the plugin, neither its jar nor its settings are there. */
  readonly hasPlugin: boolean;
  readonly settings?: SiteSettings;
  /** Entries for the class path, ahead of Hadoop's jars. */
  readonly classPath?: readonly string[];
}

/** One storage node of the cluster. */
export interface StorageNode {
  readonly name: string;
  readonly ip: string;
  readonly namespace: Namespace;
  readonly directory: string;
  /** The DataNode's volumes, and the agent's root. */
  readonly volumes: readonly string[];
  readonly root: string;
  /** The latest of each to have been started. */
  datanode?: LoggedProcess;
  agent?: LoggedProcess;
}

/** The one list that both the DataNode and its agent are given. */
const volumeList = ({ volumes }: StorageNode): string => volumes.map((path) => `[DISK]${path}`).join(",");

async function enter(namespace: Namespace): Promise<string[]> {
  return [requireTool("nsenter"), ...(await namespace.nsenterArguments())];
}

export class HdfsCluster {
  readonly network: HdfsNetwork;
  readonly nodes: readonly StorageNode[];
  /** A directory for the caller's own files. */
  readonly directory: string;
  readonly client: ControllerClient;
  namenode!: LoggedProcess;
  controller!: LoggedProcess;
  hdfs!: ToolShell;
  readonly #options: ClusterOptions;
  readonly #teardown: Teardown;
  readonly #sockets: string;

  /** Starts everything but the DataNodes. */
  static async start(options: ClusterOptions, teardown: Teardown): Promise<HdfsCluster> {
    const directory = await scratchDirectory(teardown);
    const sockets = await socketDirectory(teardown);
    const network = await startHdfsNetwork(options, teardown);
    const cluster = new HdfsCluster(options, teardown, network, directory, sockets);
    // If one fails, the other must still finish, so that the teardown finds all that it has started.
    const results = await Promise.allSettled([cluster.#startNetec(), cluster.#startNameNode()]);
    for (const result of results) if (result.status === "rejected") throw result.reason;
    return cluster;
  }

  private constructor(
    options: ClusterOptions,
    teardown: Teardown,
    network: HdfsNetwork,
    directory: string,
    sockets: string,
  ) {
    this.#options = options;
    this.#teardown = teardown;
    this.#sockets = sockets;
    this.network = network;
    this.directory = directory;
    this.client = teardown.keep(new ControllerClient({ path: join(sockets, "controller") }, {}));
    this.nodes = network.wiring.hosts.map(({ ip }, host) => {
      const name = hostName(host);
      return {
        name,
        ip,
        namespace: at(network.wiring.hostNamespaces, host),
        directory: join(directory, name),
        volumes: range(VOLUMES_PER_HOST).map((volume) => join(directory, name, `disk${volume}`)),
        root: join(directory, name, "netec"),
      };
    });
  }

  get signal(): AbortSignal | undefined {
    return this.#options.signal;
  }

  /** Starts or restarts the DataNodes of these hosts, and returns when the NameNode knows their blocks. */
  async startDataNodes(nodes: readonly StorageNode[], options: DataNodeOptions): Promise<void> {
    const { hadoop, optimisesJava } = this.#options;
    const { hasPlugin, settings, classPath = [] } = options;
    for (const node of nodes) {
      await node.datanode?.close();
      const pluginSettings = {
        "dfs.datanode.plugins": "netec.hdfs.NetecPlugin",
        "netec.command": CLI,
        "netec.controller": this.#addressOf("controller"),
        "netec.root": node.root,
      };
      const site = {
        ...dataNodeSettings(node.name, node.ip, volumeList(node)),
        ...(hasPlugin && pluginSettings),
        ...settings,
      };
      const jars = hasPlugin ? [...classPath, hadoop.plugin] : classPath;
      const java = await this.#java(node.namespace, join(node.directory, "site"), site, jars, optimisesJava);
      node.datanode = this.#spawn(`the DataNode of ${node.name}`, [...java, DATANODE_CLASS]);
    }
    for (const { datanode } of nodes) await datanode?.printed("Successfully sent block report");
  }

  /** Gives a host whose DataNode is dead new, empty disks. */
  async replaceDisks({ volumes }: StorageNode): Promise<void> {
    for (const volume of volumes) {
      await rm(volume, { recursive: true, force: true });
      await mkdir(volume, { recursive: true });
    }
  }

  async startAgent(node: StorageNode): Promise<void> {
    const flags = ["--root", node.root, "--hdfs-volumes", volumeList(node), "--listen", this.#addressOf(node.name)];
    const command = [...(await enter(node.namespace)), process.execPath, CLI, "agent", ...flags];
    node.agent = this.#spawn(`the agent of ${node.name}`, command);
    await node.agent.printed('"listening"');
  }

  async startController(): Promise<void> {
    const flags = ["--fabric", this.#fabricFile, "--listen", this.#addressOf("controller")];
    const command = [process.execPath, CLI, "controller", ...flags, ...(this.#options.controllerFlags ?? [])];
    this.controller = this.#spawn("the controller", command);
    await this.controller.printed(this.network.programmedSwitch ? '"role":"primary"' : '"listening"');
  }

  /** Replaces a switch that has been killed, and returns when the controller has programmed the new one. */
  async restartSwitch(): Promise<void> {
    const linesBefore = this.controller.lines.length;
    await this.network.programmedSwitch?.restart();
    await this.controller.printed('"role":"primary"', linesBefore);
    await this.network.programmedSwitch?.attach();
  }

  get #fabricFile(): string {
    return join(this.directory, "fabric.json");
  }

  #addressOf(daemon: string): string {
    return `unix:${join(this.#sockets, daemon)}`;
  }

  async #startNetec(): Promise<void> {
    const { switch: switchName, rate, signal } = this.#options;
    const { layout, programmedSwitch } = this.network;
    const program = join(this.directory, "p4");
    if (switchName !== "bridge") await writeSwitchProgram(switchName, program, signal);
    const fabric = fabricDocument({
      layout,
      program,
      rate,
      switches: programmedSwitch ? [programmedSwitch.p4runtimeAddress] : [],
      agents: this.nodes.map(({ name }) => this.#addressOf(name)),
    });
    await writeFile(this.#fabricFile, JSON.stringify(fabric));
    for (const node of this.nodes) {
      await mkdir(node.root, { recursive: true });
      await this.replaceDisks(node);
      await this.startAgent(node);
    }
    await this.startController();
    await programmedSwitch?.attach();
  }

  async #startNameNode(): Promise<void> {
    const { hadoop, signal } = this.#options;
    const java = await this.#java(this.network.management, join(this.directory, "namenode"), {}, [hadoop.toolShell]);
    const formatter = this.#spawn("the formatter of the NameNode", [...java, NAMENODE_CLASS, "-format"]);
    if ((await formatter.ended) !== 0) throw formatter.failure();
    this.namenode = this.#spawn("the NameNode", [...java, NAMENODE_CLASS]);
    this.hdfs = this.#teardown.keep(new ToolShell([...java, "netec.hdfs.ToolShell"], signal));
    await this.namenode.printed("Starting services required for active state");
  }

  /** Writes a configuration, and returns the command that starts a JVM with it, up to the name of the main class. */
  async #java(
    namespace: Namespace,
    directory: string,
    settings: SiteSettings,
    classPath: readonly string[],
    optimises: boolean = false,
  ): Promise<string[]> {
    await writeSite(directory, { ...this.#options.settings, ...settings });
    // The plugin starts netec by its `#!` line, which must find this very Node.
    const path = [dirname(process.execPath), process.env.PATH].join(delimiter);
    return [
      ...(await enter(namespace)),
      "/usr/bin/env",
      `PATH=${path}`,
      requireTool("java"),
      ...JVM_FLAGS,
      ...(optimises ? [] : QUICK_START_FLAGS),
      `-Djava.io.tmpdir=${directory}`,
      `-Djdk.net.hosts.file=${join(directory, HOSTS_FILE)}`,
      "-Djava.net.preferIPv4Stack=true",
      "-cp",
      [directory, ...classPath, this.#options.hadoop.jars].join(delimiter),
    ];
  }

  #spawn(name: string, command: readonly string[]): LoggedProcess {
    this.signal?.throwIfAborted();
    return this.#teardown.keep(new LoggedProcess(name, command, this.directory, this.signal));
  }
}
