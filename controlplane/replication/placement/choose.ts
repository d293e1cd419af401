/** Chooses a block's hosts: SMARTH's Algorithm 1, for a client that has each host in one pipeline at most. */
import { pick, type Random } from "../../../util/random.js";
import { gradeOf } from "./ranking.js";

export interface Candidate {
  readonly rack: unknown;
  /** From the client. */
  readonly rate: number;
  readonly distance: number;
  readonly isBusy: boolean;
  /** It had the block before. */
  readonly isKept: boolean;
}

/** One of the fastest, so many as there can be pipelines. Among equals the nearest, and among those any. */
function chooseFirst<Host extends Candidate>(hosts: readonly Host[], replicas: number, random: Random): Host {
  const best = Math.max(...hosts.map(({ rate }) => rate));
  const ranked = hosts
    .map((host) => ({ host, grade: gradeOf(host.rate, best), lot: random() }))
    .sort((a, b) => a.grade - b.grade || a.host.distance - b.host.distance || a.lot - b.lot)
    .map(({ host }) => host);
  const fastestFree = ranked.find(({ isBusy }) => !isBusy) as Host;
  const top = ranked
    .slice(0, Math.floor(hosts.length / replicas))
    .filter(({ isBusy, rate }) => !isBusy && rate >= fastestFree.rate / 2);
  return top.length > 0 ? pick(random, top) : fastestFree;
}

export function countRacks(hosts: readonly Pick<Candidate, "rack">[]): Map<unknown, number> {
  const racks = new Map<unknown, number>();
  for (const { rack } of hosts) racks.set(rack, (racks.get(rack) ?? 0) + 1);
  return racks;
}

/** If possible, those with a free host beside them for the third. */
function secondsAmong<Host extends Candidate>(remote: Host[]): Host[] {
  const racks = countRacks(remote);
  const paired = remote.filter(({ rack }) => racks.get(rack) !== 1);
  return paired.length > 0 ? paired : remote;
}

/** How many more pipelines these hosts allow, each in two racks. */
function pipelinesIn(hosts: readonly Candidate[], replicas: number): number {
  return Math.min(Math.floor(hosts.length / replicas), hosts.length - Math.max(0, ...countRacks(hosts).values()));
}

/** In the second's rack, unless that has no host free, or one from the first's leaves room for more pipelines. */
function thirdsFor<Host extends Candidate>(chosen: readonly Host[], free: readonly Host[], replicas: number): Host[] {
  const [atFirst = [], atSecond = []] = chosen.map(({ rack }) => free.filter((host) => host.rack === rack));
  const roomAfter = ([taken]: readonly Host[]): number =>
    taken
      ? pipelinesIn(
          free.filter((host) => host !== taken),
          replicas,
        )
      : -1;
  return roomAfter(atFirst) > roomAfter(atSecond) ? atFirst : atSecond;
}

/**
 * `hosts` are at least `replicas`, with those that are kept in their old order. Nothing is chosen if that takes a busy
 * one: the replicas share a rack only if all the hosts do.
 */
export function chooseReplicas<Host extends Candidate>(
  hosts: readonly Host[],
  replicas: number,
  random: Random,
): Host[] {
  const chosen = hosts.filter(({ isKept }) => isKept).slice(0, replicas);
  if (chosen.some(({ isBusy }) => isBusy) || hosts.filter(({ isBusy }) => !isBusy).length < replicas) return [];
  if (chosen.length === 0) chosen.push(chooseFirst(hosts, replicas, random));
  const isRemote = ({ rack }: Host): boolean => rack !== chosen[0]?.rack;
  while (chosen.length < replicas) {
    const free = hosts.filter((host) => !host.isBusy && !chosen.includes(host));
    const needsRemote = !chosen.some(isRemote) && hosts.some(isRemote);
    const wanted = needsRemote
      ? secondsAmong(free.filter(isRemote))
      : chosen.length === 2
        ? thirdsFor(chosen, free, replicas)
        : [];
    if (needsRemote && wanted.length === 0) return [];
    chosen.push(pick(random, wanted.length > 0 ? wanted : free));
  }
  return chosen;
}
