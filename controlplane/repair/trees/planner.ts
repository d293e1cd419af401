/**
 * Chooses the survivors of a repair, and the tree of switches that sums their streams. The best tree is the one with
 * the highest rate, and among those the one that crosses the fewest links.
 *
 * greedy.ts finds a good tree in any fabric, and in a small one exact.ts then searches for a better.
 */

import type { Code } from "../../../coding/codes.js";
import { findRepair, type RepairTerm } from "../../../coding/repair-plan.js";
import { at, range } from "../../../util/arrays.js";
import type { FabricHost, FabricSwitch, Hop, ProgrammedSwitch, Trunk } from "../../fabric/fabric.js";
import { isBetter, type Problem, type Solution } from "./draft.js";
import { improveTree } from "./exact.js";
import { greedyTree, maxRateOf } from "./greedy.js";
import type { Leg, Links } from "./links.js";
import { Overlay } from "./overlay.js";

const MAX_SWITCHES_FOR_EXACT_SEARCH = 24;
const DEFAULT_MAX_STEPS = 20_000;

/** A shard, and the host that holds it or is to receive it. */
export interface ShardHolder {
  readonly shard: number;
  readonly host: FabricHost;
}

/** The repair to plan a tree for. The caller's own `Survivor` objects come back in the tree's terms. */
export interface TreeRequest<Survivor extends ShardHolder> {
  readonly code: Code;
  readonly lost: ShardHolder;
  /** The shards that may be read, in order of preference. Together they must be enough to rebuild the lost one. */
  readonly survivors: readonly Survivor[];
  /** The maximum number of streams that a switch can sum in a tree with this root. 0 means that it only forwards. */
  fanIn(device: FabricSwitch, root: FabricSwitch): number;
  /**
   * The switch that must be the root. By default it may be any aggregation node with no other on its route to the
   * receiver.
   */
  readonly root?: FabricSwitch;
  /** The numbers of the links that the tree must not use. */
  readonly avoided?: readonly number[];
  /** How many legs the exact search may try. With 0, the greedy tree is returned. */
  readonly maxSteps?: number;
}

/** The route of one stream in a planned tree. */
export interface Stream {
  /** Every link that it crosses, including a host's own link. */
  readonly hops: readonly Hop[];
  readonly trunks: readonly Trunk[];
  /** The trunks by which its ACKs come back. */
  readonly ackTrunks: readonly Trunk[];
}

/** An aggregation node, with the survivors and the other aggregation nodes that send to it. */
export interface Branch<Survivor extends ShardHolder = ShardHolder> {
  readonly device: ProgrammedSwitch;
  /** The stream of its sums, to the node above or to the receiver. */
  readonly onward: Stream;
  readonly senders: readonly { readonly term: Survivor & RepairTerm; readonly stream: Stream }[];
  readonly branches: readonly Branch<Survivor>[];
}

/** A planned repair: the survivors to read, their coefficients, and the routes of their streams. */
export interface RepairTree<Survivor extends ShardHolder = ShardHolder> {
  readonly root: Branch<Survivor>;
  readonly terms: readonly (Survivor & RepairTerm)[];
  /** The expected rate in bytes per second, given the transfers that are already running. */
  readonly rate: number;
  /** Every link, once for each stream on it. */
  readonly hops: readonly Hop[];
}

/** Lists a branch and all the branches below it, parents first. */
export const branchesOf = <Survivor extends ShardHolder>(branch: Branch<Survivor>): Branch<Survivor>[] => [
  branch,
  ...branch.branches.flatMap((below) => branchesOf(below)),
];

/** Turns a solution's numbers back into the fabric's switches and links, and works out the coefficients. */
function treeOf<Survivor extends ShardHolder>(
  links: Links,
  request: TreeRequest<Survivor>,
  solution: Solution,
): RepairTree<Survivor> {
  const { code, lost, survivors } = request;
  const chosen = [...solution.survivors]
    .sort(([a], [b]) => a - b)
    .map(([index, leg]) => ({ survivor: at(survivors, index), leg }));
  const shards = chosen.map(({ survivor }) => survivor.shard);
  const terms = findRepair(code, lost.shard, shards) ?? [];
  const senders = terms.map((term) => {
    const { survivor, leg } = at(chosen, shards.indexOf(term.shard));
    return { term: { ...survivor, ...term }, leg };
  });
  const streamOf = (leg: Leg): Stream => ({
    hops: leg.links.map((link) => at(links.hops, link)),
    trunks: leg.trunks,
    ackTrunks: leg.ackTrunks,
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

/** Makes `Problem.neededAmong`. It caches its answers, because the searches ask about the same survivors many times. */
function cachedNeededAmong({ code, lost, survivors }: TreeRequest<ShardHolder>): Problem["neededAmong"] {
  const cache = new Map<string, number[] | undefined>();
  const shardOf = (index: number): number => at(survivors, index).shard;
  return (chosen) => {
    const ordered = chosen.toSorted((a, b) => a - b);
    const key = ordered.join();
    if (!cache.has(key)) {
      const terms = findRepair(code, lost.shard, ordered.map(shardOf));
      const needed = terms && ordered.filter((index) => terms.some(({ shard }) => shard === shardOf(index)));
      cache.set(key, needed);
    }
    return cache.get(key);
  };
}

/**
 * Plans the best tree for a repair, given the load that is on the links now. It returns undefined if there is no
 * aggregation node that enough survivors can reach, and that can reach the receiver.
 */
export function planRepairTree<Survivor extends ShardHolder>(
  links: Links,
  request: TreeRequest<Survivor>,
): RepairTree<Survivor> | undefined {
  const { lost, survivors, fanIn, avoided = [], maxSteps = DEFAULT_MAX_STEPS } = request;
  const neededAmong = cachedNeededAmong(request);
  const preferred = neededAmong(range(survivors.length));
  if (!preferred) return undefined;
  const isAvoided = new Uint8Array(links.hops.length);
  for (const link of avoided) isAvoided[link] = 1;
  const overlayOf = (fanInOf: (device: FabricSwitch) => number): Overlay =>
    new Overlay(links, Uint8Array.from(links.switches, fanInOf), isAvoided);

  const possibleRoots = (): FabricSwitch[] => {
    if (request.root) return [request.root];
    const receiverSwitch = lost.host.switch;
    if (fanIn(receiverSwitch, receiverSwitch) > 0) return [receiverSwitch];
    return overlayOf((device) => fanIn(device, device)).nearestNodes(receiverSwitch);
  };

  const solveFor = (root: FabricSwitch): Solution | undefined => {
    const overlay = overlayOf((device) => fanIn(device, root));
    const finalLeg = overlay.legToHost(root, lost.host);
    if (!finalLeg) return undefined;
    const survivorLegs = survivors.map(({ host }) => overlay.legsFromHost(host));
    const problem: Problem = { overlay, finalLeg, neededAmong, survivorLegs };
    const maxRate = maxRateOf(problem);
    if (maxRate === undefined) return undefined;
    const greedy = greedyTree(problem, preferred, maxRate);
    if (links.switches.length > MAX_SWITCHES_FOR_EXACT_SEARCH) return greedy;
    return improveTree(problem, greedy, { maxRate, maxSteps, minSurvivors: preferred.length });
  };

  let best: Solution | undefined;
  for (const root of possibleRoots()) {
    const found = solveFor(root);
    if (found && isBetter(found.rate, found.linkCount, best)) best = found;
  }
  return best && treeOf(links, request, best);
}
