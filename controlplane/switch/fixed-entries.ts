import type { Manifest } from "../../codegen/manifest.js";
import { FORWARDING_ENTRIES } from "../../codegen/sizing/tables.js";
import { macToNumber } from "../../protocol/addresses.js";
import { InputError } from "../../util/errors.js";
import type { Entity } from "../p4runtime/index.js";
import { serviceAddressEntry } from "./classifier.js";
import { checkPort, floodGroup, forwardingEntry } from "./forwarder.js";
import type { Attachment } from "./task-spec.js";

/**
 * What a switch holds whether or not any task or mirror is running. All the input is checked here, before anything is
 * written, so that a bad list of hosts leaves the switch forwarding as it was.
 */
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
  // Building this checks the address, even for a program that only mirrors and so has no table for it.
  const serviceEntry = serviceAddressEntry(service);
  return [
    floodGroup(manifest, floodPorts),
    ...hosts.map(forwardingEntry),
    ...(manifest.tasks > 0 ? [serviceEntry] : []),
  ];
}
