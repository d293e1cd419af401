/** Plans a transfer's tree of switches around the switches and links that are full, down or suspect. */
import { findRepair } from "../../../coding/repair-plan.js";
import { at } from "../../../util/arrays.js";
import { type FabricSwitch, type Hop, isProgrammed, type ProgrammedSwitch } from "../../fabric/fabric.js";
import { SwitchUnavailable } from "../../switch/switch-link.js";
import { countStreams, type Paths } from "../pacing.js";
import { fanInOf, whyCannotAggregate } from "../trees/capabilities.js";
import { type Branch, planRepairTree, type RepairTree, type ShardHolder, type Stream } from "../trees/planner.js";
import type { RouteJob } from "./route.js";

/** Below the root, only the switches for which `maySum` holds are used to sum. Without `root`, the planner chooses one. */
export function planTree<Source extends ShardHolder>(
  { context, code, lost, transport }: RouteJob,
  survivors: readonly Source[],
  maySum: (device: ProgrammedSwitch) => boolean,
  root?: FabricSwitch,
): RepairTree<Source> | undefined {
  const { links } = context;
  const fanIn = (device: FabricSwitch, top: FabricSwitch): number => {
    const isUsable = device === top || (isProgrammed(device) && maySum(device));
    return isUsable ? fanInOf(device, top, code, transport) : 0;
  };
  const downSwitches = links.switches
    .filter(isProgrammed)
    .filter((device) => device !== (root ?? lost.host.switch) && context.linkTo(device).role === "down");
  const linksOfDownSwitches = downSwitches
    .flatMap((device) => at(links.arrivals, links.numberOf(device)))
    .flatMap(({ trunks, ackTrunks }) => [...trunks, ...ackTrunks])
    .map((trunk) => links.numberOf(trunk));

  // A switch that does not answer may still forward, and a suspect link may work, so they are the last resort.
  const linksToAvoid = [[...linksOfDownSwitches, ...links.suspects], linksOfDownSwitches, []];
  for (const [index, avoided] of linksToAvoid.entries()) {
    const wasTried = avoided.length === linksToAvoid[index - 1]?.length;
    if (wasTried) continue;
    const tree = planRepairTree(links, { code, lost, survivors, fanIn, root, avoided });
    if (tree) return tree;
  }
  return undefined;
}

/** Finds the programmed switch that is the fewest links away from this one. */
function nearestProgrammed(start: FabricSwitch): ProgrammedSwitch | undefined {
  const reached = new Set([start]);
  for (const { trunks } of reached) {
    for (const { peer } of trunks) reached.add(peer);
  }
  return [...reached].find(isProgrammed);
}

/** Throws the error that says why no tree could be planned. */
export function throwNoTree(
  { code, lost, transport }: RouteJob,
  survivors: readonly ShardHolder[],
  root: ProgrammedSwitch | undefined = nearestProgrammed(lost.host.switch),
): never {
  if (!root) throw new SwitchUnavailable("the fabric has only ordinary switches");
  const shards = survivors.map(({ shard }) => shard);
  const reads = findRepair(code, lost.shard, shards)?.length;
  throw new SwitchUnavailable(
    whyCannotAggregate(root, code, transport) ??
      `this reads ${reads} survivors, but the program of ${root.name} takes ${root.program.manifest.maxSenders}`,
  );
}

/** Returns, for each shard, the streams that carry its bytes: from the sender's own stream up to the root's. */
export function pathsToRoot(branch: Branch, above: readonly Stream[] = []): Map<number, Stream[]> {
  const onward = [branch.onward, ...above];
  return new Map([
    ...branch.senders.map(({ term, stream }): [number, Stream[]] => [term.shard, [stream, ...onward]]),
    ...branch.branches.flatMap((below) => [...pathsToRoot(below, onward)]),
  ]);
}

/** Describes a tree's links in the form that windows are sized from. `last` is the receiver's link. */
export function pathsOf({ root, hops }: RepairTree, last: Hop): Paths {
  const senders = [...pathsToRoot(root).values()].map((path) => path.flatMap(({ hops }) => hops).slice(0, -1));
  return { senders, last, lastStreams: 1, streams: countStreams(hops) };
}

/**
 * Returns the streams in which a tree may have stalled, given the senders that hear no ACKs. These are the highest
 * streams that have only such senders below them. If every sender hears ACKs, the stall may be anywhere.
 */
export function findStalledStreams(root: Branch, quietShards: readonly number[]): Stream[] {
  const paths = pathsToRoot(root);
  if (quietShards.length === 0) return [...paths.values()].flat();

  const shardsBelow = (stream: Stream): number[] =>
    [...paths].flatMap(([shard, path]) => (path.includes(stream) ? shard : []));
  const isAllQuiet = (stream: Stream): boolean => shardsBelow(stream).every((shard) => quietShards.includes(shard));
  const found = quietShards.flatMap((shard) => {
    const quietStreams = (paths.get(shard) ?? []).filter(isAllQuiet);
    const widest = Math.max(...quietStreams.map((stream) => shardsBelow(stream).length));
    return quietStreams.filter((stream) => shardsBelow(stream).length === widest);
  });
  // If every sender is quiet and no link between switches is to blame so far, all the links into the root may have failed.
  const blamesNoTrunk = quietShards.length === paths.size && found.every(({ trunks }) => trunks.length === 0);
  return blamesNoTrunk ? root.branches.map(({ onward }) => onward) : found;
}
