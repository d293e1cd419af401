/** Chooses a repair's survivors and its tree: the widest bottleneck, and then the fewest links. */

import type { Code } from "../../../coding/codes.js";
import { findRepair, type RepairTerm } from "../../../coding/repair-plan.js";
import { at, range } from "../../../util/arrays.js";
import type { FabricHost, FabricSwitch, Hop, ProgrammedSwitch, Trunk } from "../../fabric/fabric.js";
import { isBetter, type Problem, type Solution } from "./draft.js";
import { improveTree } from "./exact.js";
import { ceilingOf, greedyTree } from "./greedy.js";
import type { Leg, Links } from "./links.js";
import { Overlay } from "./overlay.js";

const MOST_SWITCHES_SEARCHED = 24;
const EFFORT = 20_000;

export interface Holder {
  readonly shard: number;
  readonly host: FabricHost;
}

export interface TreeRequest<Survivor extends Holder> {
  readonly code: Code;
  readonly lost: Holder;
  /** In the order of preference. They must be enough for the code. */
  readonly survivors: readonly Survivor[];
  /** The most streams that a switch can sum as the root, or below a given root. 0 means that it only forwards. */
  fanIn(device: FabricSwitch, root: FabricSwitch): number;
  /** Without it, any switch that can sum and has no other between itself and the receiver. */
  readonly root?: FabricSwitch;
  /** Links not to use, by number. */
  readonly avoided?: readonly number[];
  readonly effort?: number;
}

export interface Stream {
  /** Each link that it crosses, a host's too. */
  readonly hops: readonly Hop[];
  readonly trunks: readonly Trunk[];
  readonly back: readonly Trunk[];
}

/** A summing switch, with all that is below it. */
export interface Branch<Survivor extends Holder = Holder> {
  readonly device: ProgrammedSwitch;
  /** To the branch above, or to the receiver. */
  readonly onward: Stream;
  readonly senders: readonly { readonly term: Survivor & RepairTerm; readonly stream: Stream }[];
  readonly branches: readonly Branch<Survivor>[];
}

export interface RepairTree<Survivor extends Holder = Holder> {
  readonly root: Branch<Survivor>;
  readonly terms: readonly (Survivor & RepairTerm)[];
  /** Bytes a second, beside what runs already. */
  readonly rate: number;
  /** Every link, once for each stream on it. */
  readonly hops: readonly Hop[];
}

export const branchesOf = <Survivor extends Holder>(branch: Branch<Survivor>): Branch<Survivor>[] => [
  branch,
  ...branch.branches.flatMap((below) => branchesOf(below)),
];

function treeOf<Survivor extends Holder>(
  links: Links,
  request: TreeRequest<Survivor>,
  solution: Solution,
): RepairTree<Survivor> {
  const { code, lost, survivors } = request;
  const chosen = [...solution.survivors]
    .sort(([a], [b]) => a - b)
    .map(([index, leg]) => ({ survivor: at(survivors, index), leg }));
  const senders = (
    findRepair(
      code,
      lost.shard,
      chosen.map(({ survivor }) => survivor.shard),
    ) ?? []
  ).map((term) => {
    const { survivor, leg } = chosen.find(({ survivor }) => survivor.shard === term.shard) as (typeof chosen)[number];
    return { term: { ...survivor, ...term }, leg };
  });
  const streamOf = ({ links: numbers, trunks, back }: Leg): Stream => ({
    hops: numbers.map((link) => at(links.hops, link)),
    trunks,
    back,
  });
  const onward = [...solution.onward.values()];
  const branch = (leg: Leg): Branch<Survivor> => ({
    device: at(links.switches, leg.from) as ProgrammedSwitch,
    onward: streamOf(leg),
    senders: senders
      .filter((sender) => sender.leg.to === leg.from)
      .map(({ term, leg }) => ({ term, stream: streamOf(leg) })),
    branches: onward.filter(({ to }) => to === leg.from).map(branch),
  });
  return {
    root: branch(at(onward, 0)),
    terms: senders.map(({ term }) => term),
    rate: solution.rate,
    hops: [...senders.map(({ leg }) => leg), ...onward].flatMap((leg) => streamOf(leg).hops),
  };
}

/** Nothing, if no summing switch can be reached by enough survivors and reach the receiver. */
export function planRepairTree<Survivor extends Holder>(
  links: Links,
  request: TreeRequest<Survivor>,
): RepairTree<Survivor> | undefined {
  const { code, lost, survivors, fanIn, avoided = [], effort = EFFORT } = request;
  const answers = new Map<string, number[] | undefined>();
  const needed: Problem["needed"] = (chosen) => {
    const ordered = chosen.toSorted((a, b) => a - b);
    const key = ordered.join();
    if (!answers.has(key)) {
      const terms = findRepair(
        code,
        lost.shard,
        ordered.map((index) => at(survivors, index).shard),
      );
      answers.set(
        key,
        terms && ordered.filter((index) => terms.some(({ shard }) => shard === at(survivors, index).shard)),
      );
    }
    return answers.get(key);
  };
  const usual = needed(range(survivors.length));
  if (!usual) return undefined;
  const isOut = new Uint8Array(links.hops.length);
  for (const link of avoided) isOut[link] = 1;
  const overlayOf = (count: (device: FabricSwitch) => number): Overlay =>
    new Overlay(links, Uint8Array.from(links.switches, count), isOut);

  const home = lost.host.switch;
  const roots = request.root
    ? [request.root]
    : fanIn(home, home) > 0
      ? [home]
      : overlayOf((device) => fanIn(device, device)).nearest(home);
  let best: Solution | undefined;
  for (const root of roots) {
    const overlay = overlayOf((device) => fanIn(device, root));
    const last = overlay.toHost(root, lost.host);
    if (!last) continue;
    const problem: Problem = { overlay, last, needed, starts: survivors.map(({ host }) => overlay.fromHost(host)) };
    const ceiling = ceilingOf(problem);
    if (ceiling === undefined) continue;
    const greedy = greedyTree(problem, usual, ceiling);
    const found =
      links.switches.length > MOST_SWITCHES_SEARCHED
        ? greedy
        : improveTree(problem, greedy, { ceiling, effort, fewest: usual.length });
    if (found && isBetter(found.rate, found.links, best)) best = found;
  }
  return best && treeOf(links, request, best);
}
