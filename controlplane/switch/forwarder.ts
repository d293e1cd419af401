/** Entries for `forwarder.p4`, which switches ordinary frames by their destination MAC address. */
import type { Manifest } from "../../codegen/manifest.js";
import { chipOf } from "../../codegen/tofino/chips.js";
import { macToNumber } from "../../protocol/addresses.js";
import { InputError } from "../../util/errors.js";
import type { MulticastGroup, TableEntry } from "../p4runtime/index.js";
import { tableEntry } from "./table-entry.js";
import type { Attachment } from "./task-spec.js";
import { whyNotFrontPort } from "./tofino.js";

/** Ports have 9 bits, and 511 means drop. */
const MAX_PORT = 510;

/**
 * Throws unless the switch can forward to this port. `ip` only names the host in the message. `pipes` is how many a
 * Tofino has, and is by default the most that any has.
 */
export function checkPort({ cpuPort, target }: Manifest, { port, ip }: Omit<Attachment, "mac">, pipes?: number): void {
  const chip = chipOf(target);
  if (chip) {
    const problem = whyNotFrontPort(chip, port, pipes);
    if (problem) throw new InputError(`${ip} cannot be on port ${port}: ${problem}`);
    return;
  }
  if (Number.isInteger(port) && port >= 0 && port <= MAX_PORT && port !== cpuPort) return;
  throw new InputError(
    `${ip} cannot be on port ${port}: ports are 0 to ${MAX_PORT}, except ${cpuPort}, which is the CPU's`,
  );
}

/** The entry that sends a host's frames out of its port. */
export function forwardingEntry({ mac, port }: Attachment): TableEntry {
  return tableEntry("forwarding", { mac: macToNumber(mac) }, "forward", { port });
}

/** The group that copies a broadcast to each of `ports` once. */
export function floodGroup(manifest: Manifest, ports: readonly number[]): MulticastGroup {
  return { group: manifest.floodGroup, replicas: [...new Set(ports)].map((port) => ({ port })) };
}
