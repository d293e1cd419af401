/** The testbed's addresses, which are from the range for benchmarks (RFC 2544) and exist only inside it. */
import type { Attachment } from "../controlplane/task-entries.js";
import type { DatagramSocket } from "../hosts/datagram.js";

export interface Host extends Attachment {
  openSocket(): Promise<DatagramSocket>;
}

/** Switches are numbered from 0. Host n is on port n + 1 of its switch. */
export interface Layout {
  /** Each host's switch. */
  readonly homes: readonly number[];
  readonly trunks: readonly (readonly [number, number])[];
}

export const PREFIX_LENGTH = 24;
const FIRST_TRUNK_PORT = 300;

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
export const switchCount = ({ homes, trunks }: Layout): number => Math.max(...homes, ...trunks.flat()) + 1;

export interface FabricParts {
  readonly layout: Layout;
  /** Each switch's P4Runtime address, and each host's agent's. */
  readonly switches: readonly string[];
  readonly agents: readonly string[];
  readonly program: string;
  /** Bytes a second. */
  readonly rate?: number;
}

/** The contents of a fabric file for a testbed. */
export function fabricDocument({ layout, switches, agents, program, rate }: FabricParts): object {
  const figures = rate === undefined ? {} : { rate: `${Math.min(1.25e12, Math.max(125, rate))}B/s` };
  return {
    version: 1,
    switches: switches.map((address, index) => ({ name: `s${index}`, address, program, service: serviceOf(index) })),
    hosts: agents.map((agent, index) => {
      const { ip, mac } = attachmentAt(index + 1);
      return { name: hostName(index), ip, mac, agent };
    }),
    links: [
      ...layout.homes.map((home, index) => ({ from: hostName(index), to: `s${home}:${index + 1}`, ...figures })),
      ...layout.trunks.map(([a, b], index) => ({ from: `s${a}:${trunkPort(index)}`, to: `s${b}:${trunkPort(index)}` })),
    ],
  };
}
