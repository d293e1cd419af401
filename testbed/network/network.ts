/** The testbed's addresses, which are from the range for benchmarks (RFC 2544) and exist only inside it. */

import type { TcpStack } from "../../agent/transport/tcp/stack.js";
import type { BatchSocket } from "../../agent/transport/udp/batch-socket.js";
import type { DatagramSocket } from "../../agent/transport/udp/datagram.js";
import type { Manifest } from "../../codegen/manifest.js";
import { PORTS_PER_PIPE } from "../../codegen/tofino/chips.js";
import type { Attachment } from "../../controlplane/switch/task-entries.js";
import type { RunningSwitch } from "../../embedded-switch/running-switch.js";
import { range } from "../../util/arrays.js";

export interface Host extends Attachment {
  /** Only a host in a namespace has one. */
  readonly tcp?: TcpStack;
  openSocket(): Promise<DatagramSocket>;
  /** The socket that an agent would open on a real host. Only a host in a namespace has one. */
  openBatchSocket?(): Promise<BatchSocket>;
}

/** Rates are in bytes a second: from a host or from a trunk's first switch, and back. The loss is in each direction. */
export interface CableSettings {
  readonly rate?: number;
  readonly returnRate?: number;
  readonly loss?: number;
  /** For a host: a limit on its traffic with the hosts of other switches, each way. */
  readonly crossRackRate?: number;
}

/** Switches are numbered from 0. Host n is on port n + 1 of its switch. */
export interface Layout {
  /** Each host's switch. */
  readonly homes: readonly number[];
  readonly trunks: readonly (readonly [number, number])[];
  readonly names?: { readonly switches: readonly string[]; readonly hosts: readonly string[] };
  /** For each host's link, and for each trunk. */
  readonly hostCables?: readonly CableSettings[];
  readonly trunkCables?: readonly CableSettings[];
  /** Switches whose program repairs nothing. */
  readonly forwardOnly?: readonly number[];
  /** The last so many switches are ordinary ones: Linux bridges, which only a testbed in namespaces has. */
  readonly bridges?: number;
}

/** That program's settings, and the end of its directory's name. */
export const FORWARDING_SETTINGS: readonly string[] = [
  "workload.tasks=0",
  "features.tcpProxy=false",
  "features.mirrorPipelines=16",
];
export const FORWARDING_PROGRAM = "forwarding-program";

/** What a link's own settings leave open is as usual. */
export const cableOf = (own: CableSettings = {}, usual: CableSettings = {}): CableSettings => ({
  rate: own.rate ?? usual.rate,
  returnRate: own.returnRate ?? usual.rate,
  loss: own.loss ?? usual.loss,
  crossRackRate: own.crossRackRate,
});

export const PREFIX_LENGTH = 24;
const FIRST_TRUNK_PORT = 300;
/** As many as a Tofino's pipes have room for. */
export const [MAX_HOSTS, MAX_TRUNKS] = [191, 64];
export const MAX_SWITCHES = 32;

export function attachmentAt(port: number): Attachment {
  return { port, ip: `198.18.0.${port}`, mac: `02:00:00:00:00:${port.toString(16).padStart(2, "0")}` };
}

export function serviceOf(device: number): { ip: string; mac: string } {
  const { ip, mac } = attachmentAt(254 - device);
  return { ip, mac };
}

export const SERVICE: { ip: string; mac: string } = serviceOf(0);
export const hostName = (host: number): string => `node${host}`;
/** A trunk has the same port number at both ends. */
export const trunkPort = (trunk: number): number => FIRST_TRUNK_PORT + trunk;

/** A Tofino's device port for a testbed's port. Hosts are spread over three pipes, and trunks have the fourth. */
export function devicePort({ tofino }: Pick<Manifest, "tofino">, port: number): number {
  if (!tofino) return port;
  const [pipe, place] = port < FIRST_TRUNK_PORT ? [port % 3, Math.floor(port / 3)] : [3, port - FIRST_TRUNK_PORT];
  return pipe * PORTS_PER_PIPE + tofino.frontPorts[0] + place;
}

/** A switch whose ports have the testbed's numbers. */
export function withTestbedPorts(running: RunningSwitch, manifest: Pick<Manifest, "tofino">): RunningSwitch {
  if (!manifest.tofino) return running;
  const ports = [...range(MAX_HOSTS + 1), ...range(MAX_TRUNKS).map(trunkPort)];
  const byDevicePort = new Map(ports.map((port) => [devicePort(manifest, port), port]));
  return {
    ...running,
    async connectPorts(receive) {
      const { send, close } = await running.connectPorts((port, frame) => receive(byDevicePort.get(port) ?? -1, frame));
      return { send: (port, frame) => send(devicePort(manifest, port), frame), close };
    },
  };
}

export const switchCount = ({ homes, trunks }: Layout): number => Math.max(...homes, ...trunks.flat()) + 1;

export const programmedCount = (layout: Layout): number => switchCount(layout) - (layout.bridges ?? 0);

export interface FabricParts {
  readonly layout: Layout;
  /** Each programmed switch's P4Runtime address, and each host's agent's. */
  readonly switches: readonly string[];
  readonly agents: readonly string[];
  readonly program: string;
  /** The program's, if it may be for a Tofino. */
  readonly manifest?: Manifest;
  /** Bytes a second. */
  readonly rate?: number;
}

/** The contents of a fabric file for a testbed. */
export function fabricDocument({ layout, switches, agents, program, manifest, rate }: FabricParts): object {
  const switchName = (device: number): string => layout.names?.switches[device] ?? `s${device}`;
  const nameOf = (host: number): string => layout.names?.hosts[host] ?? hostName(host);
  const end = (device: number, port: number): string => `${switchName(device)}:${devicePort(manifest ?? {}, port)}`;
  const spell = (rate?: number): string | undefined =>
    rate ? `${Math.min(1.25e12, Math.max(125, rate))}B/s` : undefined;
  const figures = (own?: CableSettings): object => {
    const cable = cableOf(own, { rate });
    return { rate: spell(cable.rate), returnRate: spell(cable.returnRate), crossRackRate: spell(cable.crossRackRate) };
  };
  const programOf = (device: number): string =>
    layout.forwardOnly?.includes(device) ? `${program}/${FORWARDING_PROGRAM}` : program;
  return {
    version: 1,
    switches: [
      ...switches.map((address, index) => ({
        name: switchName(index),
        address,
        program: programOf(index),
        service: serviceOf(index),
      })),
      ...range(layout.bridges ?? 0).map((bridge) => ({ name: switchName(switches.length + bridge) })),
    ],
    hosts: agents.map((agent, index) => {
      const { ip, mac } = attachmentAt(index + 1);
      return { name: nameOf(index), ip, mac, agent };
    }),
    links: [
      ...layout.homes.map((home, index) => ({
        from: nameOf(index),
        to: end(home, index + 1),
        ...figures(layout.hostCables?.[index]),
      })),
      ...layout.trunks.map(([a, b], index) => ({
        from: end(a, trunkPort(index)),
        to: end(b, trunkPort(index)),
        ...figures(layout.trunkCables?.[index]),
      })),
    ],
  };
}
