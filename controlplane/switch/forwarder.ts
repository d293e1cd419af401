import type { Manifest } from "../../codegen/manifest.js";
import { FORWARDING_ENTRIES } from "../../codegen/sizing/tables.js";
import { ipToNumber, macToNumber } from "../../protocol/addresses.js";
import { InputError } from "../../util/errors.js";
import type { Entity } from "../p4runtime/index.js";
import type { Attachment } from "./task-entries.js";
import { isFrontPort } from "./tofino.js";

/** Ports have 9 bits, and 511 means drop. */
const LAST_PORT = 510;

export const fixedTablesOf = ({ tasks }: Manifest): string[] => [
  "forwarding",
  ...(tasks > 0 ? ["service_address"] : []),
];

export function checkPort({ cpuPort, tofino }: Manifest, { port, ip }: Omit<Attachment, "mac">): void {
  if (tofino) {
    if (Number.isInteger(port) && isFrontPort(tofino, port)) return;
    const [first, last] = tofino.frontPorts;
    throw new InputError(
      `${ip} cannot be on port ${port}: a device port is 128 times its pipe, 0 to 3, plus ${first} to ${last}`,
    );
  }
  if (Number.isInteger(port) && port >= 0 && port <= LAST_PORT && port !== cpuPort) return;
  throw new InputError(
    `${ip} cannot be on port ${port}: ports are 0 to ${LAST_PORT}, but for ${cpuPort}, which is the CPU's`,
  );
}

/** What the switch holds apart from tasks. It is checked whole, so that a bad list never costs a switch its old one. */
export function fixedEntities(
  manifest: Manifest,
  service: Omit<Attachment, "port">,
  hosts: readonly Attachment[],
  floodPorts: readonly number[] = hosts.map(({ port }) => port),
): Entity[] {
  if (hosts.length > FORWARDING_ENTRIES)
    throw new InputError(`the switch forwards to at most ${FORWARDING_ENTRIES} hosts`);
  const macs = new Set([macToNumber(service.mac)]);
  for (const host of hosts) {
    checkPort(manifest, host);
    if (macs.has(macToNumber(host.mac))) throw new InputError(`the MAC address ${host.mac} is used twice`);
    macs.add(macToNumber(host.mac));
  }
  for (const port of floodPorts) checkPort(manifest, { port, ip: "a broadcast" });
  const serving: Entity = {
    table: "service_address",
    match: { ip: ipToNumber(service.ip) },
    action: "serve",
    params: { mac: macToNumber(service.mac) },
  };
  return [
    { group: manifest.floodGroup, replicas: [...new Set(floodPorts)].map((port) => ({ port })) },
    ...hosts.map(({ mac, port }) => ({
      table: "forwarding",
      match: { mac: macToNumber(mac) },
      action: "forward",
      params: { port },
    })),
    ...(manifest.tasks > 0 ? [serving] : []),
  ];
}
