/** Chooses which hosts probe one another. The number of pairs grows only in step with the number of hosts. */
import { at } from "../../util/arrays.js";
import type { FabricHost, FabricSwitch } from "../fabric/fabric.js";

export type Pair = readonly [FabricHost, FabricHost];

/** It takes three hosts to show which of two is at fault, and one more in case that third has a fault too. */
const MIN_HOSTS_PER_SWITCH = 4;
const WITNESSES = 2;
/** Each pair takes four sockets at each end, so a host that is the only witness for many must not be given them all. */
const MAX_SECOND_PAIRS = 16;

function bySwitch(hosts: readonly FabricHost[]): Map<FabricSwitch, FabricHost[]> {
  const racks = new Map<FabricSwitch, FabricHost[]>();
  for (const host of hosts) racks.set(host.switch, [...(racks.get(host.switch) ?? []), host]);
  return racks;
}

/** Pairs each host with the next, and the last with the first. */
function ring(hosts: readonly FabricHost[]): Pair[] {
  return hosts.length < 2 ? [] : hosts.map((host, index) => [host, at(hosts, (index + 1) % hosts.length)]);
}

/** Adds a few other hosts with agents to the hosts in question, to compare them with. Those of the same switches go first. */
export function withHelpers(hosts: readonly FabricHost[], all: readonly FabricHost[]): FabricHost[] {
  const chosen = new Set(hosts);
  const topUp = (candidates: readonly FabricHost[]): void => {
    const usable = candidates.filter(({ agent }) => agent);
    const missing = MIN_HOSTS_PER_SWITCH - usable.filter((host) => chosen.has(host)).length;
    for (const host of usable.filter((host) => !chosen.has(host)).slice(0, Math.max(0, missing))) chosen.add(host);
  };
  for (const device of bySwitch(hosts).keys()) topUp(all.filter((host) => host.switch === device));
  topUp(all);
  return all.filter((host) => chosen.has(host));
}

/** The first pairs give each host two peers, on its own switch where it can. */
export function firstPairs(hosts: readonly FabricHost[]): Pair[] {
  return ring([...bySwitch(hosts).values()].flat());
}

/**
 * The second pairs give each host that has not yet been cleared two more peers, which have been if there are such. They
 * also join each switch's hosts to those of the first switch and of the next, to test the links in between.
 */
export function secondPairs(hosts: readonly FabricHost[], cleared: readonly FabricHost[]): Pair[] {
  const clearedRacks = bySwitch(cleared);
  const isCleared = new Set(cleared);
  const suspects = hosts.filter((host) => !isCleared.has(host));
  const withWitnesses = suspects.flatMap((host, index) => {
    const witnesses = clearedRacks.get(host.switch) ?? (cleared.length > 0 ? cleared : suspects);
    // The offset spreads the work over the witnesses. Among suspects, it skips the neighbour that was tried first.
    const chosen = Array.from({ length: WITNESSES }, (_, nth) => at(witnesses, (index + 2 + nth) % witnesses.length));
    return chosen.filter((witness) => witness !== host).map((witness): Pair => [host, witness]);
  });
  const delegates = [...clearedRacks.values()].map((rack) => at(rack, 0));
  const toFirst = delegates.slice(1).map((host): Pair => [at(delegates, 0), host]);
  const counts = new Map<FabricHost, number>();
  return [...ring(delegates), ...withWitnesses, ...toFirst].filter((pair) => {
    if (pair.some((host) => counts.get(host) === MAX_SECOND_PAIRS)) return false;
    for (const host of pair) counts.set(host, (counts.get(host) ?? 0) + 1);
    return true;
  });
}
