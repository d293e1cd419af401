/**
 * Chooses the hosts for a block's replicas. This is Algorithm 1 of the SMARTH paper, for a client that uses each host in at
 * most one pipeline at a time.
 */
import { pick, type Random } from "../../../util/random.js";
import { speedGrade } from "./speed-grade.js";

/** A host that could take a replica. */
export interface Candidate {
  /** Any value that is equal for the hosts of one rack. */
  readonly rack: unknown;
  /** The rate that is expected from the client to this host. */
  readonly rate: number;
  /** The number of links between the client's switch and this host's. */
  readonly distance: number;
  /** Whether the host is in another of the client's pipelines. */
  readonly isBusy: boolean;
  /** Whether the host was chosen for this block before, and is to stay. */
  readonly isKept: boolean;
}

/** Counts the hosts in each rack. */
export function countHostsPerRack(hosts: readonly Pick<Candidate, "rack">[]): Map<unknown, number> {
  const hostsPerRack = new Map<unknown, number>();
  for (const { rack } of hosts) hostsPerRack.set(rack, (hostsPerRack.get(rack) ?? 0) + 1);
  return hostsPerRack;
}

/**
 * Picks the first replica's host at random among the n fastest, where n is the number of pipelines that there can be.
 * Hosts of about equal speed are ranked by distance, and then at random. A host is left out if it is busy, or less than
 * half as fast as the fastest free one.
 */
function chooseFirst<Host extends Candidate>(hosts: readonly Host[], replicas: number, random: Random): Host {
  const bestRate = Math.max(...hosts.map(({ rate }) => rate));
  const ranked = hosts
    .map((host) => ({ host, grade: speedGrade(host.rate, bestRate), tieBreaker: random() }))
    .sort((a, b) => a.grade - b.grade || a.host.distance - b.host.distance || a.tieBreaker - b.tieBreaker)
    .map(({ host }) => host);
  const fastestFree = ranked.find(({ isBusy }) => !isBusy) as Host;
  const maxPipelines = Math.floor(hosts.length / replicas);
  const shortlist = ranked.slice(0, maxPipelines).filter(({ isBusy, rate }) => !isBusy && rate >= fastestFree.rate / 2);
  return shortlist.length > 0 ? pick(random, shortlist) : fastestFree;
}

/** Among the free hosts of other racks, prefers those whose rack has another free host for the third replica. */
function candidatesForSecondRack<Host extends Candidate>(freeInOtherRacks: Host[]): Host[] {
  const hostsPerRack = countHostsPerRack(freeInOtherRacks);
  const withNeighbour = freeInOtherRacks.filter(({ rack }) => hostsPerRack.get(rack) !== 1);
  return withNeighbour.length > 0 ? withNeighbour : freeInOtherRacks;
}

/** How many pipelines can be made of these hosts, if each pipeline must span two racks. */
function countPossiblePipelines(hosts: readonly Candidate[], replicas: number): number {
  const largestRack = Math.max(0, ...countHostsPerRack(hosts).values());
  return Math.min(Math.floor(hosts.length / replicas), hosts.length - largestRack);
}

/**
 * The third replica goes in the second's rack. It goes in the first's instead if the second's has no free host, or if that
 * leaves room for more pipelines.
 */
function candidatesForThird<Host extends Candidate>(
  chosen: readonly Host[],
  free: readonly Host[],
  replicas: number,
): Host[] {
  const inFirstRack = free.filter(({ rack }) => rack === chosen[0]?.rack);
  const inSecondRack = free.filter(({ rack }) => rack === chosen[1]?.rack);
  const pipelinesAfterTakingOne = ([taken]: readonly Host[]): number => {
    if (!taken) return -1;
    const remaining = free.filter((host) => host !== taken);
    return countPossiblePipelines(remaining, replicas);
  };
  return pipelinesAfterTakingOne(inFirstRack) > pipelinesAfterTakingOne(inSecondRack) ? inFirstRack : inSecondRack;
}

/**
 * Chooses `replicas` of the hosts. There must be at least that many, and the kept ones must be in their earlier order.
 * All the replicas share a rack only if all the hosts do. If a valid choice would need a busy host, the result is empty,
 * and the block has to wait.
 */
export function chooseReplicas<Host extends Candidate>(
  hosts: readonly Host[],
  replicas: number,
  random: Random,
): Host[] {
  const chosen = hosts.filter(({ isKept }) => isKept).slice(0, replicas);
  const freeCount = hosts.filter(({ isBusy }) => !isBusy).length;
  if (chosen.some(({ isBusy }) => isBusy) || freeCount < replicas) return [];
  if (chosen.length === 0) chosen.push(chooseFirst(hosts, replicas, random));

  const isInOtherRack = ({ rack }: Host): boolean => rack !== chosen[0]?.rack;
  while (chosen.length < replicas) {
    const free = hosts.filter((host) => !host.isBusy && !chosen.includes(host));
    const needsSecondRack = !chosen.some(isInOtherRack) && hosts.some(isInOtherRack);
    let preferred: Host[] = [];
    if (needsSecondRack) {
      preferred = candidatesForSecondRack(free.filter(isInOtherRack));
      if (preferred.length === 0) return [];
    } else if (chosen.length === 2) {
      preferred = candidatesForThird(chosen, free, replicas);
    }
    chosen.push(pick(random, preferred.length > 0 ? preferred : free));
  }
  return chosen;
}
