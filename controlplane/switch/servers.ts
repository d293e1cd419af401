/** The P4Runtime servers that can run on a Tofino switch, and what each demands of a controller. */
import type { CompiledProgram } from "../../codegen/compiler.js";
import type { ChipName } from "../../codegen/tofino/chips.js";
import { repackForBfSwitchd } from "../../codegen/tofino/device-config.js";
import type { ByteStrings } from "../p4runtime/index.js";

export const SERVER_NAMES = ["stratum", "bf_switchd"] as const;
export type ServerName = (typeof SERVER_NAMES)[number];

/** What differs between the servers. */
export interface TofinoServer {
  readonly chips: readonly ChipName[];
  /** The lowest device ID that it takes, which is also the default, and the highest. */
  readonly deviceIds: readonly [first: number, last: number];
  readonly byteStrings: ByteStrings;
  /** Turns a compiled program's device config into the one that this server takes. */
  deviceConfigOf(compiled: Uint8Array): Uint8Array;
}

export const SERVERS: Readonly<Record<ServerName, TofinoServer>> = {
  stratum: {
    chips: ["tofino"],
    deviceIds: [1, Number.MAX_SAFE_INTEGER],
    byteStrings: "shortest",
    deviceConfigOf: (compiled) => compiled,
  },
  bf_switchd: {
    chips: ["tofino", "tofino2"],
    // The server hands the ID to the driver unchecked, as the index of a chip.
    deviceIds: [0, 7],
    // It is built on a PI library from 2020, which refuses a value that is shorter than its field.
    byteStrings: "padded",
    deviceConfigOf: repackForBfSwitchd,
  },
};

/** Returns a program in the form that a switch's server takes. A switch that names no server gets it as compiled. */
export function programForServer(program: CompiledProgram, server: ServerName | undefined): CompiledProgram {
  return server ? { ...program, deviceConfig: SERVERS[server].deviceConfigOf(program.deviceConfig) } : program;
}
