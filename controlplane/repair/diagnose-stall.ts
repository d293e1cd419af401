/** Works out why a transfer has stalled, by asking its senders what they are waiting for. */
import type { Health__Output as Health } from "../../protocol/generated/netec/v1/Health.js";
import type { Stalled__Output as Stalled } from "../../protocol/generated/netec/v1/Stalled.js";
import { at } from "../../util/arrays.js";
import { within } from "../../util/deferred.js";
import type { AgentSession } from "../fabric/agent-link.js";
import { BrokenHop, LinkFault, NetworkStall, RouteFault, SurvivorFault } from "./faults.js";
import type { Survivor } from "./request.js";
import type { Plan, Reservation } from "./routes/route.js";

const PROBE_MS = 1000;

/** In a chain, every host after the broken hop is waiting for data, and no host before it is. */
function findBrokenHop(reason: string, terms: readonly Survivor[], isStarved: readonly boolean[]): BrokenHop {
  const firstStarved = isStarved.indexOf(true);
  const ends = firstStarved > 0 ? [at(terms, firstStarved), at(terms, firstStarved - 1)] : terms.slice(-1);
  const names = ends.map(({ host }) => host.name);
  const hop = names.length > 1 ? `from ${names[1]} to ${names[0]}` : `from ${names[0]} to the receiver`;
  const shards = ends.map(({ shard }) => shard);
  return new BrokenHop(`${reason}, and the chain is broken ${hop}`, shards);
}

/** Returns the fault behind a stall. If some senders behave differently from the rest, they are at fault. Otherwise the network is. */
export async function diagnoseStall(
  { reason, behind }: Stalled,
  { terms, isChain }: Plan<Survivor>,
  reservation: Reservation,
  senders: readonly AgentSession[],
  stallMs: number,
): Promise<Error> {
  const reports: (Health | undefined)[] = await Promise.all(
    senders.map((sender) => {
      sender.send({ probe: true });
      return within(PROBE_MS, sender.waitFor("health"));
    }),
  );
  const isLong = (milliseconds: number = 0): boolean => milliseconds >= stallMs / 2;
  const areAgentsHealthy = reports.every((health) => health && !isLong(health.readingMs));
  const quiet = terms.filter((_, index) => isLong(reports[index]?.quietMs)).map(({ shard }) => shard);
  if (areAgentsHealthy && reservation.suspectLinks?.(quiet))
    return new NetworkStall(new LinkFault(`${reason}, perhaps for a link between switches`));
  if (areAgentsHealthy && isChain) {
    const isStarved = reports.map((health) => isLong(health?.starvedMs));
    return new NetworkStall(findBrokenHop(reason, terms, isStarved));
  }
  // In a chain a sender hears only from the next host, so missing ACKs are no evidence against the sender.
  const someHearAcks = !isChain && reports.some((health) => health && !isLong(health.quietMs));
  const faults = reports.flatMap((health, index): [Survivor, string][] => {
    const term = at(terms, index);
    if (!health) return [[term, "its agent hangs"]];
    if (isLong(health.readingMs)) return [[term, "its disk does not answer"]];
    if (someHearAcks && isLong(health.quietMs)) return [[term, "the receiver's ACKs do not reach it"]];
    return behind.includes(index) ? [[term, "its packets do not reach the receiver"]] : [];
  });
  if (!areAgentsHealthy) return new SurvivorFault(faults);
  return new NetworkStall(faults.length > 0 ? new SurvivorFault(faults) : new RouteFault(reason));
}
