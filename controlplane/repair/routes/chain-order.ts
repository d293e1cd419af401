import type { FabricHost, FabricSwitch } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";

/**
 * Orders survivors so that a chain through them leaves each rack once, and likewise each group of racks behind one switch.
 *
 * The routes toward the receiver form a tree of switches. The chain finishes with all that lies below a switch before it
 * visits that switch's own hosts, so it ends in the receiver's rack, and on the receiver itself if that holds a survivor.
 */
export function orderChain<Survivor extends { readonly host: FabricHost }>(
  routes: Routes,
  survivors: readonly Survivor[],
  receiver: FabricHost,
): Survivor[] {
  const below = new Map<FabricSwitch, Set<FabricSwitch>>();
  for (const { host } of survivors) {
    let device = host.switch;
    for (const { peer } of routes.between(host.switch, receiver.switch)) {
      below.set(peer, (below.get(peer) ?? new Set()).add(device));
      device = peer;
    }
  }
  const hosts = [...new Set(survivors.map(({ host }) => host))];
  hosts.sort((a, b) => Number(a === receiver) - Number(b === receiver));
  const visit = (device: FabricSwitch): FabricHost[] => [
    ...[...(below.get(device) ?? [])].flatMap(visit),
    ...hosts.filter((host) => host.switch === device),
  ];
  return visit(receiver.switch).flatMap((host) => survivors.filter((survivor) => survivor.host === host));
}
