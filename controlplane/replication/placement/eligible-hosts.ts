import { countHostsPerRack } from "./choose.js";

/** If this many live hosts of a rack have failed, the rack may be cut off. It is avoided if two other racks are left. */
const SUSPECT_RACK_FAILURES = 2;
/** With this many, even putting all the replicas in one other rack is better than trying the rack again. */
const BAD_RACK_FAILURES = 4;

/**
 * Narrows the live hosts to those that a block may be placed on, given which of them have failed for this client. It
 * applies the strictest rule that leaves enough hosts for the replicas, and returns all live hosts if no rule does.
 */
export function eligibleHosts<Host extends { readonly rack: unknown; readonly hasFailed: boolean }>(
  live: readonly Host[],
  replicas: number,
): readonly Host[] {
  const failuresPerRack = countHostsPerRack(live.filter(({ hasFailed }) => hasFailed));
  const failuresInRackOf = ({ rack }: Host): number => failuresPerRack.get(rack) ?? 0;
  const notFailed = live.filter(({ hasFailed }) => !hasFailed);

  const outsideSuspectRacks = notFailed.filter((host) => failuresInRackOf(host) < SUSPECT_RACK_FAILURES);
  if (outsideSuspectRacks.length >= replicas && countHostsPerRack(outsideSuspectRacks).size > 1)
    return outsideSuspectRacks;
  const outsideBadRacks = notFailed.filter((host) => failuresInRackOf(host) < BAD_RACK_FAILURES);
  if (outsideBadRacks.length >= replicas) return outsideBadRacks;
  return notFailed.length >= replicas ? notFailed : live;
}
