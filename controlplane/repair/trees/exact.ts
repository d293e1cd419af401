/** The best tree of all, by branch and bound. The fewest links is a Steiner tree, so this is for small fabrics. */
import { at, range } from "../../../util/arrays.js";
import { Draft, isBetter, type Problem, type Solution } from "./draft.js";
import type { Leg } from "./links.js";

export interface Bounds {
  /** No tree is wider, and none has fewer survivors. */
  readonly ceiling: number;
  readonly fewest: number;
  /** The search gives up after trying so many legs, with the best so far. */
  readonly effort: number;
}

export function improveTree(
  problem: Problem,
  first: Solution | undefined,
  { ceiling, fewest, effort }: Bounds,
): Solution | undefined {
  const { overlay, starts } = problem;
  const leaving: Leg[][] = range(overlay.fanIn.length).map(() => []);
  for (const [target, fanIn] of overlay.fanIn.entries())
    for (const leg of fanIn > 0 ? overlay.into(target) : []) leaving[leg.from]?.push(leg);
  const draft = new Draft(problem);
  let best = first;
  let steps = 0;

  /** Each survivor that is still lacking takes a link at least. */
  const isHopeful = (rate: number): boolean =>
    rate > 0 && steps < effort && isBetter(rate, draft.links + Math.max(0, fewest - draft.survivors.size), best);

  /** Tries a leg, and every way on from its end to the tree that does not return to `path`. */
  const follow = (
    leg: Leg,
    survivor: number | undefined,
    path: readonly number[],
    rate: number,
    next: number,
  ): void => {
    steps++;
    const narrowed = Math.min(rate, draft.widthOf(leg));
    draft.add(leg, survivor);
    if (!path.includes(leg.to) && isHopeful(narrowed)) {
      if (draft.onward.has(leg.to)) choose(next, narrowed);
      else for (const onward of at(leaving, leg.to)) follow(onward, undefined, [...path, leg.to], narrowed, next);
    }
    draft.remove(leg, survivor);
  };

  /** Tries each survivor from this one on as the next to be taken. */
  const choose = (from: number, rate: number): void => {
    const taken = draft.survivors.size;
    const needed = taken >= fewest ? problem.needed([...draft.survivors.keys()]) : undefined;
    if (needed?.length === taken) best = draft.solution();
    if (needed) return;
    for (let survivor = from; survivor < starts.length && taken + starts.length - survivor >= fewest; survivor++)
      for (const leg of at(starts, survivor)) if (isHopeful(rate)) follow(leg, survivor, [], rate, survivor + 1);
  };

  choose(0, ceiling);
  return best;
}
