/**
 * The network of an HDFS testbed. The DataNodes reach one another through one switch. Each also has a link of its own
 * to the NameNode, because a software switch that is saturated would drop their heartbeats.
 */

import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { renderProgram, writeProgram } from "../../codegen/generate.js";
import { loadProfile } from "../../codegen/profile/profile.js";
import { BMV2_FILE, P4INFO_FILE } from "../../codegen/program-files.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import { CPU_PORT } from "../../codegen/sizing/tables.js";
import type { RunningSwitch } from "../../embedded-switch/running-switch.js";
import { parseAddress, type ServerAddress } from "../../protocol/addresses.js";
import { at, range } from "../../util/arrays.js";
import { Teardown } from "../../util/teardown.js";
import { Cables } from "../network/cables.js";
import { attachmentAt, type Layout, oneSwitchLayout } from "../network/layout.js";
import { Namespace } from "../network/namespace.js";
import { namespaceNetwork, type Wiring, type WiringOptions, wireNamespaces } from "../network/namespace-network.js";
import { socketDirectory } from "../scratch.js";
import { attachToInterfaces } from "../switches/socat-ports.js";
import { SWITCHES, type SwitchName } from "../switches/switches.js";

const MTU = 1500;
/** Like the hosts' addresses, this is from the range for benchmarks, and exists only inside the testbed. */
export const NAMENODE_IP = "198.19.0.1";

export interface NetworkOptions {
  readonly hosts: number;
  /** `bridge` is an ordinary switch. */
  readonly switch: SwitchName | "bridge";
  /** The rate of each host's link to the switch, in bytes per second. */
  readonly rate?: number;
  /** Interrupts every wait. */
  readonly signal?: AbortSignal;
}

/** A programmed switch that can be killed and replaced. */
export interface ReplaceableSwitch {
  readonly p4runtimeAddress: string;
  /** Connects the switch to its links. Call it once a controller has loaded the program. */
  attach(): Promise<void>;
  kill(): Promise<void>;
  /** Starts a new switch, with no program, at the address of the one that was killed. */
  restart(): Promise<void>;
}

export interface HdfsNetwork {
  readonly layout: Layout;
  readonly wiring: Wiring;
  /** The namespace of the NameNode, and of the clients. */
  readonly management: Namespace;
  readonly programmedSwitch?: ReplaceableSwitch;
}

type DataNetwork = Pick<HdfsNetwork, "wiring" | "programmedSwitch">;

/** Writes the default program to a directory, in the form in which a controller reads it. */
export async function writeSwitchProgram(name: SwitchName, directory: string, signal?: AbortSignal): Promise<void> {
  const files = renderProgram(sizeProfile(loadProfile()));
  const { p4info, deviceConfig } = await SWITCHES[name].compile(files, signal);
  await writeProgram(directory, files);
  await writeFile(join(directory, P4INFO_FILE), p4info);
  await writeFile(join(directory, BMV2_FILE), deviceConfig);
}

async function networkOnBmv2(options: WiringOptions, teardown: Teardown): Promise<DataNetwork> {
  const wiring = await namespaceNetwork({ ...options, cpuPort: CPU_PORT }, teardown);
  let running = at(wiring.switches, 0);
  const programmedSwitch: ReplaceableSwitch = {
    p4runtimeAddress: running.p4runtimeAddress,
    // BMv2 has opened its interfaces itself.
    attach: () => Promise.resolve(),
    kill: () => running.close(),
    async restart() {
      running = await wiring.restart();
    },
  };
  return { wiring, programmedSwitch };
}

/** Passes the connections to a Unix socket on to a server, until `teardown` cuts them all as a dying process would. */
async function relayConnections(path: string, server: ServerAddress, teardown: Teardown): Promise<void> {
  const relay = createServer((near) => {
    teardown.add(() => near.destroy());
    pipeline(near, connect(server), near, () => {});
  });
  await once(teardown.keep(relay).listen(path), "listening");
}

/** The embedded switch runs in this process, on a new port each time, so the controller reaches it through a relay. */
async function networkOnEmbedded(options: WiringOptions, teardown: Teardown): Promise<DataNetwork> {
  const wiring = await wireNamespaces(options, teardown);
  const socket = join(await socketDirectory(teardown), "switch");
  const life = teardown.keep(new Teardown());
  const start = async (): Promise<RunningSwitch> => {
    const started = life.keep(await SWITCHES.embedded.start({ cpuPort: CPU_PORT }));
    await relayConnections(socket, parseAddress(started.p4runtimeAddress, 0), life);
    return started;
  };
  let running = await start();
  const programmedSwitch: ReplaceableSwitch = {
    p4runtimeAddress: `unix:${socket}`,
    attach: () => attachToInterfaces(running, wiring.switchNamespace, at(wiring.interfaces, 0), life),
    kill: () => life.close(),
    async restart() {
      running = await start();
    },
  };
  return { wiring, programmedSwitch };
}

async function networkOnBridge(options: WiringOptions, teardown: Teardown): Promise<DataNetwork> {
  return { wiring: await wireNamespaces(options, teardown) };
}

const DATA_NETWORKS = { bmv2: networkOnBmv2, embedded: networkOnEmbedded, bridge: networkOnBridge } as const;

/**
 * The NameNode knows a DataNode by the address from which it calls, and gives that to the other DataNodes. So the
 * management links have no addresses of their own, and only routes lead over them.
 */
async function addManagementLinks({ hosts, hostNamespaces }: Wiring, teardown: Teardown): Promise<Namespace> {
  const management = teardown.keep(new Namespace());
  await management.run("ip", ["link", "set", "lo", "up"]);
  await management.run("ip", ["address", "add", `${NAMENODE_IP}/32`, "dev", "lo"]);
  const cables = new Cables(MTU, teardown);
  const addLink = async ({ ip }: { ip: string }, host: number): Promise<void> => {
    const near = { namespace: management, name: `manage${host}`, keepsOffloads: true };
    const far = { namespace: at(hostNamespaces, host), name: "manage", keepsOffloads: true };
    await cables.connect(near, far, {});
    await management.run("ip", ["route", "add", ip, "dev", near.name, "src", NAMENODE_IP]);
    await far.namespace.run("ip", ["route", "add", NAMENODE_IP, "dev", far.name, "src", ip]);
  };
  await Promise.all(hosts.map(addLink));
  return management;
}

/** Creates the namespaces and links, and starts the switch with no program. No route leads out of any of them. */
export async function startHdfsNetwork(options: NetworkOptions, teardown: Teardown): Promise<HdfsNetwork> {
  const layout: Layout = { ...oneSwitchLayout(options.hosts), bridges: options.switch === "bridge" ? 1 : 0 };
  const wiringOptions: WiringOptions = {
    hosts: range(options.hosts).map((host) => attachmentAt(host + 1)),
    layout,
    mtu: MTU,
    cables: { rate: options.rate },
  };
  const { wiring, programmedSwitch } = await DATA_NETWORKS[options.switch](wiringOptions, teardown);
  return { layout, wiring, programmedSwitch, management: await addManagementLinks(wiring, teardown) };
}
