/** A network made of Linux network namespaces and veth pairs, in which hosts use the kernel's UDP and TCP. */
import { fromUdpSocket } from "../../agent/transport/udp/datagram.js";
import { adoptUdpSocket } from "../../agent/transport/udp/system-socket.js";
import type { Manifest } from "../../codegen/manifest.js";
import type { Attachment } from "../../controlplane/switch/task-spec.js";
import { at, range, sum } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";
import { requireTool } from "../../util/tools.js";
import { socketDirectory } from "../scratch.js";
import { type Bmv2, startBmv2 } from "../switches/bmv2.js";
import { type CableEnd, Cables, setInterfaceUp } from "./cables.js";
import {
  type CableSettings,
  cableWithDefaults,
  type Host,
  type Layout,
  oneSwitchLayout,
  PREFIX_LENGTH,
  programmedCount,
  switchCount,
  trunkPort,
} from "./layout.js";
import { Namespace } from "./namespace.js";

/** The name of every host's interface, in the host's own namespace. */
export const HOST_INTERFACE = "eth0";

/** The name of the interface at the switch's end of a host's link. */
export const switchInterface = (port: number): string => `port${port}`;

export interface WiringOptions extends Pick<Manifest, "mtu"> {
  readonly hosts: readonly Attachment[];
  /** The default is one switch. */
  readonly layout?: Layout;
  /** The defaults for whatever the layout does not say about a link. */
  readonly cables?: CableSettings;
}

/** The bytes that have arrived at interfaces, by the kernel's count. */
export interface ByteCounts {
  readonly all: number;
  readonly betweenSwitches: number;
}

/** The namespaces and links of a network, without its programmed switches. */
export interface Wiring {
  readonly hosts: readonly Host[];
  /** The one namespace that all the switches share. */
  readonly switchNamespace: Namespace;
  /** The namespace of each host. */
  readonly hostNamespaces: readonly Namespace[];
  /** For each programmed switch, the names of its interfaces by port number. */
  readonly interfaces: readonly ReadonlyMap<number, string>[];
  countBytes(): Promise<ByteCounts>;
}

async function addBridge(namespace: Namespace, name: string, interfaces: Iterable<string>): Promise<void> {
  await namespace.run("ip", ["link", "add", name, "type", "bridge", "mcast_snooping", 0]);
  for (const member of interfaces) await namespace.run("ip", ["link", "set", member, "master", name]);
  await setInterfaceUp({ namespace: namespace, name, keepsOffloads: true });
}

function hostInNamespace(attachment: Attachment, namespace: Namespace): Host {
  return {
    ...attachment,
    tcp: namespace,
    openSocket: async () => fromUdpSocket(await namespace.openSocket(attachment.ip)),
    openBatchSocket: async () => adoptUdpSocket(await namespace.openSocket(attachment.ip)),
  };
}

async function countReceivedBytes(namespaces: readonly Namespace[]): Promise<ByteCounts> {
  const counts = (await Promise.all(namespaces.map((namespace) => namespace.receivedBytes()))).flat();
  const total = (pattern: RegExp): number =>
    sum(counts.filter(({ name }) => pattern.test(name)).map(({ bytes }) => bytes));
  return { all: total(/^(eth|port|trunk)/), betweenSwitches: total(/^trunk/) };
}

/** Puts each host in a namespace of its own, and creates the links and bridges. The machine's own network is untouched. */
export async function wireNamespaces(options: WiringOptions, teardown: Teardown): Promise<Wiring> {
  const { hosts, mtu, cables: defaults, layout = oneSwitchLayout(hosts.length) } = options;
  const switchNamespace = teardown.keep(new Namespace());
  const hostNamespaces = hosts.map(() => teardown.keep(new Namespace()));
  const cables = new Cables(mtu, teardown);
  const interfaces = range(switchCount(layout)).map(() => new Map<number, string>());
  const programmed = programmedCount(layout);
  const keepsOffloads = programmed === 0;

  const addSwitchEnd = (device: number, port: number, name: string): CableEnd => {
    at(interfaces, device).set(port, name);
    return { namespace: switchNamespace, name, keepsOffloads };
  };
  const connectHost = async ({ port, ip, mac }: Attachment, host: number): Promise<void> => {
    const namespace = at(hostNamespaces, host);
    const device = at(layout.hostSwitches, host);
    const hostEnd: CableEnd = { namespace: namespace, name: HOST_INTERFACE, mac, keepsOffloads };
    const switchEnd = addSwitchEnd(device, port, switchInterface(port));
    const otherRackIps = hosts.filter((_, other) => layout.hostSwitches[other] !== device).map((other) => other.ip);
    await cables.connect(hostEnd, switchEnd, cableWithDefaults(layout.hostCables?.[host], defaults), otherRackIps);
    await namespace.run("ip", ["address", "add", `${ip}/${PREFIX_LENGTH}`, "dev", HOST_INTERFACE]);
    await namespace.run("ip", ["link", "set", "lo", "up"]);
  };
  const connectTrunk = ([from, to]: readonly [number, number], trunk: number): Promise<void> =>
    cables.connect(
      addSwitchEnd(from, trunkPort(trunk), `trunk${trunk}a`),
      addSwitchEnd(to, trunkPort(trunk), `trunk${trunk}b`),
      cableWithDefaults(layout.trunkCables?.[trunk], defaults),
    );

  await Promise.all([...hosts.map(connectHost), ...layout.trunks.map(connectTrunk)]);
  for (const [bridge, members] of interfaces.slice(programmed).entries())
    await addBridge(switchNamespace, `bridge${bridge}`, members.values());
  return {
    switchNamespace: switchNamespace,
    hostNamespaces: hostNamespaces,
    interfaces: interfaces.slice(0, programmed),
    hosts: hosts.map((attachment, host) => hostInNamespace(attachment, at(hostNamespaces, host))),
    countBytes: () => countReceivedBytes([switchNamespace, ...hostNamespaces]),
  };
}

export interface NamespaceNetwork extends Wiring {
  readonly switches: readonly Bmv2[];
  /** Starts a new BMv2 with the interfaces and address of a switch whose process has ended. */
  restart(device?: number): Promise<Bmv2>;
}

/** Wires the namespaces, and starts a BMv2 for each programmed switch. */
export async function namespaceNetwork(
  options: WiringOptions & { cpuPort: number },
  teardown: Teardown,
): Promise<NamespaceNetwork> {
  const wiring = await wireNamespaces(options, teardown);
  const prefix = [requireTool("nsenter"), ...(await wiring.switchNamespace.nsenterArguments())];
  const directories: string[] = [];
  for (const _ of wiring.interfaces) directories.push(await socketDirectory(teardown));
  const startSwitch = async (device: number = 0): Promise<Bmv2> => {
    const bmv2 = await startBmv2({
      cpuPort: options.cpuPort,
      prefix,
      interfaces: at(wiring.interfaces, device),
      directory: at(directories, device),
    });
    return teardown.keep(bmv2);
  };
  const switches: Bmv2[] = [];
  for (const device of wiring.interfaces.keys()) switches.push(await startSwitch(device));
  return { ...wiring, switches, restart: startSwitch };
}
