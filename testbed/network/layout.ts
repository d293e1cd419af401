/**
 * The layout of a testbed's network, and the addresses and port numbers that the testbed gives it. The IP addresses are
 * from the range for benchmarks (RFC 2544), and exist only inside the testbed.
 */
import type { TcpStack } from "../../agent/transport/tcp/stack.js";
import type { BatchSocket } from "../../agent/transport/udp/batch-socket.js";
import type { DatagramSocket } from "../../agent/transport/udp/datagram.js";
import type { Manifest } from "../../codegen/manifest.js";
import { PORTS_PER_PIPE } from "../../codegen/tofino/chips.js";
import type { Attachment } from "../../controlplane/switch/task-spec.js";
import type { RunningSwitch } from "../../embedded-switch/running-switch.js";
import { range } from "../../util/arrays.js";

/** These two limits are as many ports as a Tofino's pipes have room for. */
export const MAX_HOSTS = 191;
export const MAX_TRUNKS = 64;
export const MAX_SWITCHES = 32;
/** The range of rates that a fabric file accepts, in bytes per second. */
export const MIN_LINK_RATE = 125;
const MAX_LINK_RATE = 1.25e12;

/** The prefix length of the one subnet that all hosts share. */
export const PREFIX_LENGTH = 24;
const FIRST_TRUNK_PORT = 300;
/** On a Tofino, hosts are spread over this many pipes, and trunks use the next one. */
const HOST_PIPES = 3;

/** The profile settings of the program for switches that repair nothing. */
export const FORWARDING_SETTINGS: readonly string[] = [
  "workload.tasks=0",
  "features.tcpProxy=false",
  "features.mirrorPipelines=16",
];
/** The last part of that program's directory in a fabric document. */
export const FORWARDING_PROGRAM = "forwarding-program";

/** A host of a running testbed, with the means to open sockets on it. */
export interface Host extends Attachment {
  /** Only a host in a network namespace has TCP. */
  readonly tcp?: TcpStack;
  openSocket(): Promise<DatagramSocket>;
  /** Opens the socket that an agent would open on a real host. Only a host in a network namespace can. */
  openBatchSocket?(): Promise<BatchSocket>;
}

/** The rates and loss of one link. Rates are in bytes per second. */
export interface CableSettings {
  /** The rate from the host, or from a trunk's first switch. */
  readonly rate?: number;
  /** The rate in the other direction. */
  readonly returnRate?: number;
  /** The probability that a frame is lost, in each direction. */
  readonly loss?: number;
  /** For a host's link: a limit on its traffic with the hosts of other switches, in each direction. */
  readonly crossRackRate?: number;
}

/** How a testbed is wired. Switches and hosts are numbered from 0, and host n is on port n + 1 of its switch. */
export interface Layout {
  /** For each host, the number of its switch. */
  readonly hostSwitches: readonly number[];
  /** For each link between switches, the numbers of the two switches. */
  readonly trunks: readonly (readonly [number, number])[];
  /** The defaults are `s0` and `node0` upward. */
  readonly names?: { readonly switches: readonly string[]; readonly hosts: readonly string[] };
  /** The settings of each host's link, and of each trunk. */
  readonly hostCables?: readonly CableSettings[];
  readonly trunkCables?: readonly CableSettings[];
  /** The switches whose program repairs nothing. */
  readonly forwardOnly?: readonly number[];
  /** How many of the last switches are ordinary ones. They are Linux bridges, so they need network namespaces. */
  readonly bridges?: number;
}

/** The layout with every host on one switch. */
export const oneSwitchLayout = (hostCount: number): Layout => ({
  hostSwitches: range(hostCount).map(() => 0),
  trunks: [],
});

export const switchCount = ({ hostSwitches, trunks }: Layout): number =>
  Math.max(...hostSwitches, ...trunks.flat()) + 1;

/** How many of the switches run a P4 program. They come before the bridges. */
export const programmedCount = (layout: Layout): number => switchCount(layout) - (layout.bridges ?? 0);

/** Fills in what a link's own settings leave out. The default `rate` applies to both directions. */
export function cableWithDefaults(own: CableSettings = {}, defaults: CableSettings = {}): CableSettings {
  return {
    rate: own.rate ?? defaults.rate,
    returnRate: own.returnRate ?? defaults.rate,
    loss: own.loss ?? defaults.loss,
    crossRackRate: own.crossRackRate,
  };
}

/** The IP and MAC addresses of the host on a port. Both end in the port's number. */
export function attachmentAt(port: number): Attachment {
  return { port, ip: `198.18.0.${port}`, mac: `02:00:00:00:00:${port.toString(16).padStart(2, "0")}` };
}

/** A switch's service address. These count down from the top of the subnet, clear of the hosts' addresses. */
export function serviceAddressOf(device: number): { ip: string; mac: string } {
  const { ip, mac } = attachmentAt(254 - device);
  return { ip, mac };
}

/** The service address of the first switch. */
export const SERVICE: { ip: string; mac: string } = serviceAddressOf(0);

/** The name of a host in a layout that gives no names. */
export const hostName = (host: number): string => `node${host}`;

/** A trunk's port number, which is the same at both ends. */
export const trunkPort = (trunk: number): number => FIRST_TRUNK_PORT + trunk;

/** Translates a testbed's port number to the one that the switch uses. They differ only on a Tofino. */
export function devicePort({ tofino }: Pick<Manifest, "tofino">, port: number): number {
  if (!tofino) return port;
  const isHostPort = port < FIRST_TRUNK_PORT;
  const pipe = isHostPort ? port % HOST_PIPES : HOST_PIPES;
  const indexInPipe = isHostPort ? Math.floor(port / HOST_PIPES) : port - FIRST_TRUNK_PORT;
  return pipe * PORTS_PER_PIPE + tofino.frontPorts[0] + indexInPipe;
}

/** Wraps a switch so that frames are sent and received by the testbed's port numbers, whatever its target. */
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

/** What it takes to turn a layout into a fabric. */
export interface FabricParts {
  readonly layout: Layout;
  /** The P4Runtime address of each programmed switch. */
  readonly switches: readonly string[];
  /** The address of each host's agent. */
  readonly agents: readonly string[];
  /** The directory of the compiled program. */
  readonly program: string;
  /** The program's manifest. It is needed if the program may be for a Tofino, whose port numbers differ. */
  readonly manifest?: Manifest;
  /** Bytes per second, for links that have no rate in the layout. */
  readonly rate?: number;
}

/** Writes a rate as a fabric file does, clamped to the range that a file accepts. */
function rateText(rate: number | undefined): string | undefined {
  return rate ? `${Math.min(MAX_LINK_RATE, Math.max(MIN_LINK_RATE, rate))}B/s` : undefined;
}

/** Fills in a layout's addresses and port numbers, and returns the result as the contents of a fabric file. */
export function fabricDocument({ layout, switches, agents, program, manifest, rate }: FabricParts): object {
  const nameOfSwitch = (device: number): string => layout.names?.switches[device] ?? `s${device}`;
  const nameOfHost = (host: number): string => layout.names?.hosts[host] ?? hostName(host);
  const switchEnd = (device: number, port: number): string =>
    `${nameOfSwitch(device)}:${devicePort(manifest ?? {}, port)}`;
  const link = (from: string, to: string, settings?: CableSettings): object => {
    const cable = cableWithDefaults(settings, { rate });
    return {
      from,
      to,
      rate: rateText(cable.rate),
      returnRate: rateText(cable.returnRate),
      crossRackRate: rateText(cable.crossRackRate),
    };
  };

  const programmedSwitches = switches.map((address, device) => ({
    name: nameOfSwitch(device),
    address,
    program: layout.forwardOnly?.includes(device) ? `${program}/${FORWARDING_PROGRAM}` : program,
    service: serviceAddressOf(device),
  }));
  const bridges = range(layout.bridges ?? 0).map((bridge) => ({ name: nameOfSwitch(switches.length + bridge) }));
  const hosts = agents.map((agent, host) => {
    const { ip, mac } = attachmentAt(host + 1);
    return { name: nameOfHost(host), ip, mac, agent };
  });
  const hostLinks = layout.hostSwitches.map((device, host) =>
    link(nameOfHost(host), switchEnd(device, host + 1), layout.hostCables?.[host]),
  );
  const trunks = layout.trunks.map(([from, to], trunk) =>
    link(switchEnd(from, trunkPort(trunk)), switchEnd(to, trunkPort(trunk)), layout.trunkCables?.[trunk]),
  );
  return {
    version: 1,
    switches: [...programmedSwitches, ...bridges],
    hosts,
    links: [...hostLinks, ...trunks],
  };
}
