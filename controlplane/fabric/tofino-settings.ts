/** Checks the keys of a fabric file that only a Tofino switch has, which are `server` and `pipes`. */
import type { CompiledProgram } from "../../codegen/compiler.js";
import { chipOf } from "../../codegen/tofino/chips.js";
import { SERVERS } from "../switch/servers.js";
import type { FileChecker } from "./file-checker.js";
import type { FabricDocument } from "./schema.js";

type SwitchEntry = FabricDocument["switches"][number];

/** The device ID that the file gives, or else the lowest that the switch's server takes. */
export function deviceIdOf({ deviceId, server }: SwitchEntry): number {
  return deviceId ?? (server ? SERVERS[server].deviceIds[0] : 0);
}

/** Throws unless a switch's server suits its program and its device ID. `key` is where the file has the switch. */
export function checkTofinoSettings(
  entry: SwitchEntry,
  program: CompiledProgram,
  key: string,
  checker: FileChecker,
): void {
  const { target } = program.manifest;
  const chip = chipOf(target);
  const given = (["server", "pipes"] as const).find((name) => entry[name] !== undefined);
  // A program with no device config is only for planning, and may be a placeholder for one of any target.
  if (given && !chip && program.deviceConfig.length > 0)
    throw checker.error(`${key}.${given}`, `this key is for a Tofino, but the program is for ${target}`);
  if (!entry.server || !chip) return;
  const { chips, deviceIds } = SERVERS[entry.server];
  if (!chips.includes(chip.name))
    throw checker.error(`${key}.server`, `${entry.server} does not run on ${chip.title}; use bf_switchd`);
  const [first, last] = deviceIds;
  const deviceId = deviceIdOf(entry);
  if (deviceId < first) throw checker.error(`${key}.deviceId`, `${entry.server} takes no device ID below ${first}`);
  if (deviceId > last) throw checker.error(`${key}.deviceId`, `${entry.server} takes no device ID above ${last}`);
}
