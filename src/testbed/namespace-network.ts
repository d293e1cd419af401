import type { Attachment } from "../controlplane/task-entries.js";
import { at } from "../core/arrays.js";
import type { Teardown } from "../core/teardown.js";
import { requireTool } from "../core/tools.js";
import { fromUdpSocket } from "../hosts/datagram.js";
import { type Bmv2, startBmv2 } from "./bmv2.js";
import { Namespace } from "./namespace.js";
import { type Host, PREFIX_LENGTH } from "./network.js";
import { socketDirectory } from "./scratch.js";

export const HOST_INTERFACE = "eth0";
export const switchInterface = (port: number): string => `port${port}`;

async function wire(switchSide: Namespace, hostSide: Namespace, host: Attachment, mtu: number): Promise<Host> {
  const name = switchInterface(host.port);
  const peer = ["name", HOST_INTERFACE, "address", host.mac, "mtu", mtu, "netns", await hostSide.pid()];
  await switchSide.run("ip", ["link", "add", name, "mtu", mtu, "up", "type", "veth", "peer", ...peer]);
  await hostSide.run("ip", ["address", "add", `${host.ip}/${PREFIX_LENGTH}`, "dev", HOST_INTERFACE]);
  // With offload on, frames reach the switch before anything has filled their checksums in.
  await hostSide.run("ethtool", ["--offload", HOST_INTERFACE, "tx", "off", "rx", "off"]);
  // While any offload is on, libpcap gives each frame 64 KB of its ring, and BMv2 drops bursts of more than 32.
  await switchSide.run("ethtool", ["--offload", name, "tx", "off", "gso", "off", "gro", "off"]);
  await hostSide.run("ip", ["link", "set", HOST_INTERFACE, "up"]);
  return { ...host, openSocket: async () => fromUdpSocket(await hostSide.openSocket(host.ip)) };
}

export interface NamespaceNetwork {
  readonly bmv2: Bmv2;
  readonly hosts: readonly Host[];
  readonly switchSide: Namespace;
  readonly hostSides: readonly Namespace[];
  /** Starts another BMv2 in the first one's place, once that has ended. */
  restart(): Promise<Bmv2>;
}

/** BMv2 and each host in a namespace of its own, joined by veth pairs. The machine's own network is untouched. */
export async function namespaceNetwork(
  { hosts, mtu, cpuPort }: { hosts: readonly Attachment[]; mtu: number; cpuPort: number },
  teardown: Teardown,
): Promise<NamespaceNetwork> {
  const switchSide = teardown.keep(new Namespace());
  const hostSides = hosts.map(() => teardown.keep(new Namespace()));
  const wired = await Promise.all(hosts.map((host, index) => wire(switchSide, at(hostSides, index), host, mtu)));
  const interfaces = new Map(hosts.map(({ port }) => [port, switchInterface(port)]));
  const prefix = [requireTool("nsenter"), ...(await switchSide.entry())];
  const directory = await socketDirectory(teardown);
  const restart = async (): Promise<Bmv2> => teardown.keep(await startBmv2({ cpuPort, interfaces, prefix, directory }));
  return { bmv2: await restart(), hosts: wired, switchSide, hostSides, restart };
}
