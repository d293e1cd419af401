/**
 * Finds the best tree by branch and bound. Minimising the links is a Steiner tree problem, which is NP-hard, so this is
 * only for small fabrics.
 */
import { at, range } from "../../../util/arrays.js";
import { Draft, isBetter, type Problem, type Solution } from "./draft.js";
import type { Leg } from "./links.js";
import type { Overlay } from "./overlay.js";

/** What lets the search prune branches, and stop. */
export interface Bounds {
  /** No tree has a higher rate. */
  readonly maxRate: number;
  /** No tree has fewer survivors. */
  readonly minSurvivors: number;
  /** After trying this many legs, the search returns the best tree so far. */
  readonly maxSteps: number;
}

/** For each switch, its legs to other aggregation nodes. */
function outgoingLegs(overlay: Overlay): Leg[][] {
  const outgoing: Leg[][] = range(overlay.fanIn.length).map(() => []);
  for (const [target, fanIn] of overlay.fanIn.entries()) {
    if (fanIn === 0) continue;
    for (const leg of overlay.legsInto(target)) outgoing[leg.from]?.push(leg);
  }
  return outgoing;
}

/** Returns the best tree that the search finds, which is `initial` if it finds none better. */
export function improveTree(
  problem: Problem,
  initial: Solution | undefined,
  { maxRate, minSurvivors, maxSteps }: Bounds,
): Solution | undefined {
  const { survivorLegs } = problem;
  const outgoing = outgoingLegs(problem.overlay);
  const draft = new Draft(problem);
  let best = initial;
  let steps = 0;

  /** Whether the draft could still beat the best tree. Each survivor that it lacks will add at least one link. */
  const isWorthExtending = (rate: number): boolean => {
    const minLinkCount = draft.linkCount + Math.max(0, minSurvivors - draft.survivors.size);
    return rate > 0 && steps < maxSteps && isBetter(rate, minLinkCount, best);
  };

  /** Tries a leg, and every route from its end to the tree that does not return to a switch in `visited`. */
  const tryLeg = (
    leg: Leg,
    survivor: number | undefined,
    visited: readonly number[],
    rateBefore: number,
    nextSurvivor: number,
  ): void => {
    steps++;
    const rate = Math.min(rateBefore, draft.rateOf(leg));
    draft.add(leg, survivor);
    if (!visited.includes(leg.to) && isWorthExtending(rate)) {
      const hasReachedTree = draft.onward.has(leg.to);
      if (hasReachedTree) {
        trySurvivors(nextSurvivor, rate);
      } else {
        for (const onward of at(outgoing, leg.to)) tryLeg(onward, undefined, [...visited, leg.to], rate, nextSurvivor);
      }
    }
    draft.remove(leg, survivor);
  };

  /** Records the draft if it is complete, and otherwise tries each survivor from `first` on as the next to add. */
  const trySurvivors = (first: number, rate: number): void => {
    const taken = draft.survivors.size;
    const needed = taken >= minSurvivors ? problem.neededAmong([...draft.survivors.keys()]) : undefined;
    if (needed?.length === taken) best = draft.solution();
    if (needed) return;
    for (let survivor = first; survivor < survivorLegs.length; survivor++) {
      const remaining = survivorLegs.length - survivor;
      if (taken + remaining < minSurvivors) return;
      for (const leg of at(survivorLegs, survivor)) {
        if (isWorthExtending(rate)) tryLeg(leg, survivor, [], rate, survivor + 1);
      }
    }
  };

  trySurvivors(0, maxRate);
  return best;
}
