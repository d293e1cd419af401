/** A Tofino's port numbers. The chip has several pipes, each with its own ports and its own copy of every register. */
import type { Manifest } from "../../codegen/manifest.js";
import { PIPES, PORTS_PER_PIPE } from "../../codegen/tofino/chips.js";

/** The part of a manifest that only a Tofino program has. */
export type TofinoManifest = NonNullable<Manifest["tofino"]>;

/** The pipe that a device port is in. */
export const pipeOf = (port: number): number => Math.floor(port / PORTS_PER_PIPE);

/** Whether a packet from `port` must be recirculated to reach the registers that packets from `statePort` use. */
export const isInOtherPipe = (port: number, statePort: number): boolean => pipeOf(port) !== pipeOf(statePort);

/** Whether a device port is on the front panel, where a host or another switch can be plugged in. */
export function isFrontPort({ frontPorts: [first, last] }: TofinoManifest, port: number): boolean {
  const portInPipe = port % PORTS_PER_PIPE;
  return pipeOf(port) < PIPES && portInPipe >= first && portInPipe <= last;
}

/** The recirculation port of the pipe that `port` is in. */
export const recirculationPortBeside = ({ recirculationPort }: TofinoManifest, port: number): number =>
  pipeOf(port) * PORTS_PER_PIPE + recirculationPort;
