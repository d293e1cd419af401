import { fromUdpSocket } from "../../agent/transport/udp/datagram.js";
import { adoptUdpSocket } from "../../agent/transport/udp/system-socket.js";
import type { Manifest } from "../../codegen/manifest.js";
import type { Attachment } from "../../controlplane/switch/task-entries.js";
import { at, range, sum } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";
import { requireTool } from "../../util/tools.js";
import { socketDirectory } from "../scratch.js";
import { type Bmv2, startBmv2 } from "../switches/bmv2.js";
import { Cables, raise } from "./cables.js";
import { Namespace } from "./namespace.js";
import {
  type CableSettings,
  cableOf,
  type Host,
  type Layout,
  PREFIX_LENGTH,
  programmedCount,
  switchCount,
  trunkPort,
} from "./network.js";

export const HOST_INTERFACE = "eth0";
export const switchInterface = (port: number): string => `port${port}`;

export interface WiringOptions extends Pick<Manifest, "mtu"> {
  readonly hosts: readonly Attachment[];
  /** The default is one switch. */
  readonly layout?: Layout;
  /** For whatever the layout does not say of a link. */
  readonly cables?: CableSettings;
}

export interface Wiring {
  readonly hosts: readonly Host[];
  /** All the switches share it. */
  readonly switchSide: Namespace;
  readonly hostSides: readonly Namespace[];
  /** For each programmed switch, by port. */
  readonly interfaces: readonly ReadonlyMap<number, string>[];
  /** What has arrived over all links, and over those between switches, by the kernel's count. */
  countBytes(): Promise<{ all: number; betweenSwitches: number }>;
}

async function addBridge(side: Namespace, name: string, ports: Iterable<string>): Promise<void> {
  await side.run("ip", ["link", "add", name, "type", "bridge", "mcast_snooping", 0]);
  for (const port of ports) await side.run("ip", ["link", "set", port, "master", name]);
  await raise({ side, name, keepsOffloads: true });
}

/** Each host in a namespace of its own, and veth pairs for the links. The machine's own network is untouched. */
export async function wireNamespaces(
  { hosts, mtu, cables: usual = {}, ...options }: WiringOptions,
  teardown: Teardown,
): Promise<Wiring> {
  const { layout = { homes: hosts.map(() => 0), trunks: [] } } = options;
  const switchSide = teardown.keep(new Namespace());
  const hostSides = hosts.map(() => teardown.keep(new Namespace()));
  const cables = new Cables(mtu, teardown);
  const interfaces = range(switchCount(layout)).map(() => new Map<number, string>());
  const keepsOffloads = programmedCount(layout) === 0;
  const end = (device: number, port: number, name: string) => {
    at(interfaces, device).set(port, name);
    return { side: switchSide, name, keepsOffloads };
  };

  await Promise.all([
    ...hosts.map(async ({ port, ip, mac }, index) => {
      const side = at(hostSides, index);
      const far = end(at(layout.homes, index), port, switchInterface(port));
      const remote = hosts.filter((_, other) => layout.homes[other] !== layout.homes[index]).map(({ ip }) => ip);
      await cables.lay(
        { side, name: HOST_INTERFACE, mac, keepsOffloads },
        far,
        cableOf(layout.hostCables?.[index], usual),
        remote,
      );
      await side.run("ip", ["address", "add", `${ip}/${PREFIX_LENGTH}`, "dev", HOST_INTERFACE]);
      await side.run("ip", ["link", "set", "lo", "up"]);
    }),
    ...layout.trunks.map(([a, b], index) => {
      const port = trunkPort(index);
      return cables.lay(
        end(a, port, `trunk${index}a`),
        end(b, port, `trunk${index}b`),
        cableOf(layout.trunkCables?.[index], usual),
      );
    }),
  ]);
  for (const [number, ports] of interfaces.splice(programmedCount(layout)).entries())
    await addBridge(switchSide, `bridge${number}`, ports.values());
  return {
    switchSide,
    hostSides,
    interfaces,
    hosts: hosts.map((host, index) => {
      const side = at(hostSides, index);
      return {
        ...host,
        tcp: side,
        openSocket: async () => fromUdpSocket(await side.openSocket(host.ip)),
        openBatchSocket: async () => adoptUdpSocket(await side.openSocket(host.ip)),
      };
    }),
    async countBytes() {
      const counts = (await Promise.all([switchSide, ...hostSides].map((side) => side.receivedBytes()))).flat();
      const total = (pattern: RegExp): number =>
        sum(counts.filter(({ name }) => pattern.test(name)).map(({ bytes }) => bytes));
      return { all: total(/^(eth|port|trunk)/), betweenSwitches: total(/^trunk/) };
    },
  };
}

export interface NamespaceNetwork extends Wiring {
  readonly switches: readonly Bmv2[];
  /** Starts another BMv2 in a switch's place, once that has ended. */
  restart(device?: number): Promise<Bmv2>;
}

/** The namespaces, with BMv2 for each switch. */
export async function namespaceNetwork(
  options: WiringOptions & { cpuPort: number },
  teardown: Teardown,
): Promise<NamespaceNetwork> {
  const wiring = await wireNamespaces(options, teardown);
  const prefix = [requireTool("nsenter"), ...(await wiring.switchSide.entry())];
  const places: { interfaces: ReadonlyMap<number, string>; directory: string }[] = [];
  for (const interfaces of wiring.interfaces) places.push({ interfaces, directory: await socketDirectory(teardown) });
  const restart = async (device: number = 0): Promise<Bmv2> =>
    teardown.keep(await startBmv2({ cpuPort: options.cpuPort, prefix, ...at(places, device) }));
  const switches: Bmv2[] = [];
  for (const device of places.keys()) switches.push(await restart(device));
  return { ...wiring, switches, restart };
}
