/** A good tree in a few searches of the fabric, however large that is. */
import { at, range } from "../../../util/arrays.js";
import { Draft, isBetter, type Problem, type Solution } from "./draft.js";
import type { Leg } from "./links.js";

/** For each summing switch, the fewest links to the tree, or -1, and the first leg of that way. */
interface Reach {
  readonly links: Int32Array;
  readonly first: (Leg | undefined)[];
}

/** By legs that leave at least so much. Given an earlier answer, it looks only at what the tree's new members bring nearer. */
function distances({ overlay }: Problem, draft: Draft, least: number, earlier?: Reach): Reach {
  const { length } = overlay.fanIn;
  const { links, first } = earlier ?? { links: new Int32Array(length).fill(-1), first: new Array(length) };
  const joined = [...draft.onward.keys()].filter((member) => links[member] !== 0);
  const queue: (number[] | undefined)[] = [joined];
  for (const member of joined) [links[member], first[member]] = [0, undefined];
  for (let distance = 0; distance < queue.length; distance++) {
    for (const near of queue[distance] ?? []) {
      if (links[near] !== distance) continue;
      for (const leg of overlay.into(near)) {
        const known = links[leg.from] as number;
        // Nearly every leg ends here, before its links are fetched from memory.
        if (known >= 0 && known <= distance + 1) continue;
        const further = distance + leg.links.length;
        if ((known >= 0 && known <= further) || draft.widthOf(leg) < least) continue;
        links[leg.from] = further;
        first[leg.from] = leg;
        queue[further] ??= [];
        queue[further].push(leg.from);
      }
    }
  }
  return { links, first };
}

/** Adds, again and again, the switch whose survivors cost the fewest links each. */
function grow(problem: Problem, offered: readonly number[], wanted: number, least: number): Solution | undefined {
  const draft = new Draft(problem);
  const left = new Set(offered);
  let reach = distances(problem, draft, least);
  for (;;) {
    const chosen = [...draft.survivors.keys()];
    const needed = chosen.length >= wanted ? problem.needed(chosen) : undefined;
    if (needed && needed.length < chosen.length) return grow(problem, needed, needed.length, least);
    if (needed) return draft.solution().rate >= least ? draft.solution() : undefined;

    const options = [...left].flatMap((survivor) =>
      at(problem.starts, survivor)
        .filter((leg) => (reach.links[leg.to] as number) >= 0 && draft.widthOf(leg) >= least)
        .map((leg) => ({ survivor, leg })),
    );
    const costOf = ({ leg }: (typeof options)[number]): number => {
      const sharing = Math.min(
        Math.max(1, wanted - chosen.length),
        options.filter((other) => other.leg.to === leg.to).length,
      );
      return leg.links.length + (reach.links[leg.to] as number) / sharing;
    };
    const [best] = options.toSorted((a, b) => costOf(a) - costOf(b));
    if (!best) return undefined;
    const path: Leg[] = [];
    for (let leg = reach.first[best.leg.to]; leg; leg = reach.first[leg.to]) path.push(leg);
    for (const leg of path) draft.add(leg);
    draft.add(best.leg, best.survivor);
    left.delete(best.survivor);
    // Other ways narrow only if this one shares their links, through switches that forward, or has filled a switch.
    const isCrowding =
      best.leg.trunks.length > 0 ||
      [best.leg, ...path].some((leg) => leg.trunks.length > 1 || draft.widthOf(leg) === 0);
    reach = distances(problem, draft, least, isCrowding ? undefined : reach);
  }
}

/** The first of these falling widths at which `works` holds, if it goes on holding from there. */
function widest(widths: readonly number[], works: (width: number) => boolean): number | undefined {
  let [failing, holding] = [-1, widths.length];
  while (holding - failing > 1) {
    const middle = failing < 0 ? 0 : (failing + holding) >> 1;
    if (works(at(widths, middle))) holding = middle;
    else failing = middle;
  }
  return widths[holding];
}

/** Every share, up to `most`, that a link could leave a stream that is one of up to so many more. */
function widthsOf({ overlay }: Problem, streams: number, most: number): number[] {
  const { rates, loads } = overlay.links;
  const widths = new Set<number>();
  for (let link = 0; link < rates.length; link++) {
    if (link > 0 && rates[link] === rates[link - 1] && loads[link] === loads[link - 1]) continue;
    for (let more = 1; more <= streams; more++) widths.add((rates[link] as number) / ((loads[link] as number) + more));
  }
  return [...widths].filter((width) => width <= most).sort((a, b) => b - a);
}

/** No tree is wider than this: it is what enough survivors would have if none had to share a link with another. */
export function ceilingOf(problem: Problem): number | undefined {
  const draft = new Draft(problem);
  return widest(widthsOf(problem, 1, draft.widthOf(problem.last, 0)), (least) => {
    const { links } = distances(problem, draft, least);
    const isReached = (leg: Leg): boolean => (links[leg.to] as number) >= 0 && draft.widthOf(leg) >= least;
    return (
      problem.needed(
        range(problem.starts.length).filter((survivor) => at(problem.starts, survivor).some(isReached)),
      ) !== undefined
    );
  });
}

/** `usual` are the survivors that the code alone would choose, and win a tie. */
export function greedyTree(problem: Problem, usual: readonly number[], ceiling: number): Solution | undefined {
  let best: Solution | undefined;
  const works = (least: number): boolean => {
    const found = [usual, range(problem.starts.length)].flatMap(
      (offered) => grow(problem, offered, usual.length, least) ?? [],
    );
    for (const solution of found) if (isBetter(solution.rate, solution.links, best)) best = solution;
    return found.length > 0;
  };
  if (!works(ceiling)) widest(widthsOf(problem, problem.starts.length, ceiling).slice(1), works);
  return best;
}
