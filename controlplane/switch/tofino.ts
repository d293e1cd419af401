/** A Tofino's port numbers. The chip has several pipes, each with its own ports and its own copy of every register. */
import type { Manifest } from "../../codegen/manifest.js";
import { type Chip, PIPES, PORTS_PER_PIPE } from "../../codegen/tofino/chips.js";

/** The part of a manifest that only a Tofino program has. */
export type TofinoManifest = NonNullable<Manifest["tofino"]>;

/** Of the numbers that a pipe has for its ports, only this many are in use. */
const USED_PORTS_PER_PIPE = 72;

/** The pipe that a device port is in. */
export const pipeOf = (port: number): number => Math.floor(port / PORTS_PER_PIPE);

/** Whether a packet from `port` must be recirculated to reach the registers that packets from `statePort` use. */
export const isInOtherPipe = (port: number, statePort: number): boolean => pipeOf(port) !== pipeOf(statePort);

/** Why no host or other switch can be plugged in at a device port, or nothing if the port is on the front panel. */
export function whyNotFrontPort({ frontPorts }: Chip, port: number, pipes: number = PIPES): string | undefined {
  const [first, last] = frontPorts;
  const rule = `a device port is 128 times its pipe, 0 to ${pipes - 1}, plus ${first} to ${last}`;
  const portInPipe = port % PORTS_PER_PIPE;
  if (!Number.isInteger(port) || port < 0 || portInPipe >= USED_PORTS_PER_PIPE) return rule;
  if (pipeOf(port) >= pipes) return `the chip has no pipe ${pipeOf(port)}; ${rule}`;
  if (portInPipe < first || portInPipe > last) return `that is an internal port, for the CPU or recirculation; ${rule}`;
  return undefined;
}

/** The recirculation port of the pipe that `port` is in. */
export const recirculationPortBeside = ({ recirculationPort }: TofinoManifest, port: number): number =>
  pipeOf(port) * PORTS_PER_PIPE + recirculationPort;
