import { countRacks } from "./choose.js";

/** After so many failures in a rack, the rack may be cut off; and after so many, one rack is better than trying it again. */
const DOUBTFUL = 2;
const HOPELESS = 4;

/** Those of the live hosts that a block may go to, given which have failed its client. */
export function trustedAmong<Host extends { readonly rack: unknown; readonly hasFailed: boolean }>(
  live: readonly Host[],
  replicas: number,
): readonly Host[] {
  const failures = countRacks(live.filter(({ hasFailed }) => hasFailed));
  const inRacksBelow = (limit: number): Host[] =>
    live.filter(({ rack, hasFailed }) => !hasFailed && (failures.get(rack) ?? 0) < limit);
  const undoubted = inRacksBelow(DOUBTFUL);
  const choices = [
    countRacks(undoubted).size > 1 ? undoubted : [],
    ...[HOPELESS, Number.POSITIVE_INFINITY].map(inRacksBelow),
  ];
  return choices.find((hosts) => hosts.length >= replicas) ?? live;
}
