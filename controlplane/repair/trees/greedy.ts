/**
 * Finds a good tree with a few shortest-path searches, so it suits a fabric of any size. For a given minimum rate it
 * grows a tree from the legs that offer that rate, and it bisects to find the highest rate at which that succeeds.
 */
import { at, range } from "../../../util/arrays.js";
import { Draft, isBetter, type Problem, type Solution } from "./draft.js";
import type { Leg } from "./links.js";

const UNREACHABLE = -1;

/** The shortest route from each aggregation node to the tree, by switch number. */
interface RoutesToTree {
  /** The number of links on the route, or `UNREACHABLE`. */
  readonly distances: Int32Array;
  readonly firstLegs: (Leg | undefined)[];
}

/** A survivor that could be added to the tree, and the leg by which it would send. */
interface Candidate {
  readonly survivor: number;
  readonly leg: Leg;
}

/**
 * Finds the shortest routes to the draft over legs that offer at least `minRate`, by Dijkstra's algorithm. Given an
 * earlier result, it updates that in place, and visits only the switches that the draft's new nodes bring nearer.
 */
function findRoutesToTree({ overlay }: Problem, draft: Draft, minRate: number, earlier?: RoutesToTree): RoutesToTree {
  const switchCount = overlay.fanIn.length;
  const distances = earlier?.distances ?? new Int32Array(switchCount).fill(UNREACHABLE);
  const firstLegs = earlier?.firstLegs ?? new Array<Leg | undefined>(switchCount);
  const newNodes = [...draft.onward.keys()].filter((node) => distances[node] !== 0);
  for (const node of newNodes) {
    distances[node] = 0;
    firstLegs[node] = undefined;
  }
  const nodesByDistance: (number[] | undefined)[] = [newNodes];
  for (let distance = 0; distance < nodesByDistance.length; distance++) {
    for (const node of nodesByDistance[distance] ?? []) {
      if (distances[node] !== distance) continue;
      for (const leg of overlay.legsInto(node)) {
        const known = distances[leg.from] as number;
        // This is only for speed: it rejects nearly every leg before its links are fetched from memory.
        if (known !== UNREACHABLE && known <= distance + 1) continue;
        const viaLeg = distance + leg.links.length;
        if ((known !== UNREACHABLE && known <= viaLeg) || draft.rateOf(leg) < minRate) continue;
        distances[leg.from] = viaLeg;
        firstLegs[leg.from] = leg;
        nodesByDistance[viaLeg] ??= [];
        nodesByDistance[viaLeg].push(leg.from);
      }
    }
  }
  return { distances, firstLegs };
}

/** Whether a survivor's leg offers `minRate`, and ends at a switch from which the tree can be reached. */
function isUsable(leg: Leg, draft: Draft, { distances }: RoutesToTree, minRate: number): boolean {
  return distances[leg.to] !== UNREACHABLE && draft.rateOf(leg) >= minRate;
}

/**
 * Returns the candidate that adds the fewest links per survivor. The route from a switch to the tree is shared by the
 * candidates that send to that switch, as far as the tree still needs them.
 */
function cheapest(candidates: readonly Candidate[], routes: RoutesToTree, stillNeeded: number): Candidate | undefined {
  const costOf = ({ leg }: Candidate): number => {
    const atSameSwitch = candidates.filter((other) => other.leg.to === leg.to).length;
    const sharers = Math.min(Math.max(1, stillNeeded), atSameSwitch);
    return leg.links.length + (routes.distances[leg.to] as number) / sharers;
  };
  return candidates.toSorted((a, b) => costOf(a) - costOf(b))[0];
}

/** Adds the cheapest of the offered survivors, one at a time, until they rebuild the shard at `minRate` or more. */
function growTree(
  problem: Problem,
  offered: readonly number[],
  minSurvivors: number,
  minRate: number,
): Solution | undefined {
  const draft = new Draft(problem);
  const unused = new Set(offered);
  let routes = findRoutesToTree(problem, draft, minRate);
  for (;;) {
    const chosen = [...draft.survivors.keys()];
    const needed = chosen.length >= minSurvivors ? problem.neededAmong(chosen) : undefined;
    // If some of the chosen turn out to be redundant, start again without them.
    if (needed && needed.length < chosen.length) return growTree(problem, needed, needed.length, minRate);
    if (needed) {
      const solution = draft.solution();
      return solution.rate >= minRate ? solution : undefined;
    }

    const candidates = [...unused].flatMap((survivor) => {
      const legs = at(problem.survivorLegs, survivor).filter((leg) => isUsable(leg, draft, routes, minRate));
      return legs.map((leg) => ({ survivor, leg }));
    });
    const best = cheapest(candidates, routes, minSurvivors - chosen.length);
    if (!best) return undefined;
    const route: Leg[] = [];
    for (let leg = routes.firstLegs[best.leg.to]; leg; leg = routes.firstLegs[leg.to]) route.push(leg);
    for (const leg of route) draft.add(leg);
    draft.add(best.leg, best.survivor);
    unused.delete(best.survivor);
    // The other routes stay valid, unless this one has filled a switch, or passes through switches that only forward and
    // so may share links with them.
    const affectsOtherRoutes =
      best.leg.trunks.length > 0 ||
      [best.leg, ...route].some((leg) => leg.trunks.length > 1 || draft.rateOf(leg) === 0);
    routes = findRoutesToTree(problem, draft, minRate, affectsOtherRoutes ? undefined : routes);
  }
}

/** Bisects rates in falling order for the highest that is feasible. Any rate below a feasible one must be feasible too. */
function highestFeasible(rates: readonly number[], isFeasible: (rate: number) => boolean): number | undefined {
  let lastInfeasible = -1;
  let firstFeasible = rates.length;
  while (firstFeasible - lastInfeasible > 1) {
    // The highest rate is tried first, and ends the search if it is feasible.
    const probe = lastInfeasible < 0 ? 0 : (lastInfeasible + firstFeasible) >> 1;
    if (isFeasible(at(rates, probe))) firstFeasible = probe;
    else lastInfeasible = probe;
  }
  return rates[firstFeasible];
}

/** Lists, in falling order from `maxRate`, every share that a link could give a stream if it got 1 to `maxStreams` more. */
function possibleRates({ overlay }: Problem, maxStreams: number, maxRate: number): number[] {
  const { rates, loads } = overlay.links;
  const shares = new Set<number>();
  for (let link = 0; link < rates.length; link++) {
    const isLikePrevious = link > 0 && rates[link] === rates[link - 1] && loads[link] === loads[link - 1];
    if (isLikePrevious) continue;
    for (let streams = 1; streams <= maxStreams; streams++) {
      shares.add((rates[link] as number) / ((loads[link] as number) + streams));
    }
  }
  return [...shares].filter((share) => share <= maxRate).sort((a, b) => b - a);
}

/**
 * Returns an upper bound on the rate of any tree: the rate that enough survivors would get if none had to share a link
 * with another. It returns undefined if too few survivors can reach the root at all.
 */
export function maxRateOf(problem: Problem): number | undefined {
  const { survivorLegs, finalLeg } = problem;
  const draft = new Draft(problem);
  return highestFeasible(possibleRates(problem, 1, draft.rateOf(finalLeg, 0)), (minRate) => {
    const routes = findRoutesToTree(problem, draft, minRate);
    const connected = range(survivorLegs.length).filter((survivor) =>
      at(survivorLegs, survivor).some((leg) => isUsable(leg, draft, routes, minRate)),
    );
    return problem.neededAmong(connected) !== undefined;
  });
}

/** Returns a good tree, if it finds any. `preferred` are the survivors that the code alone would choose; they win a tie. */
export function greedyTree(problem: Problem, preferred: readonly number[], maxRate: number): Solution | undefined {
  const everyone = range(problem.survivorLegs.length);
  let best: Solution | undefined;
  const tryRate = (minRate: number): boolean => {
    const found = [preferred, everyone].flatMap(
      (offered) => growTree(problem, offered, preferred.length, minRate) ?? [],
    );
    for (const solution of found) {
      if (isBetter(solution.rate, solution.linkCount, best)) best = solution;
    }
    return found.length > 0;
  };
  if (!tryRate(maxRate)) {
    const lowerRates = possibleRates(problem, everyone.length, maxRate).slice(1);
    highestFeasible(lowerRates, tryRate);
  }
  return best;
}
