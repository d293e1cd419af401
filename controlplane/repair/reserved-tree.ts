/** Chooses a transfer's tree, and reserves a slot array in each switch of it that sums. */

import { findRepair } from "../../coding/repair-plan.js";
import { MIN_WINDOW_RECORDS } from "../../protocol/record-stream.js";
import { at } from "../../util/arrays.js";
import type { QueueEntry } from "../../util/fair-queue.js";
import type { Teardown } from "../../util/teardown.js";
import { type FabricSwitch, type Hop, isProgrammed, type ProgrammedSwitch } from "../fabric/fabric.js";
import type { Reservation } from "../switch/netec-switch.js";
import { SwitchUnavailable } from "../switch/switch-link.js";
import { type Job, type RepairContext, RouteFault, type Transport } from "./job.js";
import { countStreams, fullWindow, type Paths } from "./pacing.js";
import { fanInOf, whyCannotAggregate } from "./trees/abilities.js";
import { type Branch, branchesOf, type Holder, planRepairTree, type RepairTree, type Stream } from "./trees/planner.js";

/** TCP needs three records after a lost one to notice it at once. */
const LEAST_TCP_WINDOW = 4;

/** What a route needs to know of a job. */
export type JobParameters = Pick<Job, "id" | "code" | "via" | keyof QueueEntry> & {
  readonly lost: Holder;
  readonly transport: Transport;
};

/** Below the root, only switches that `maySum` do. */
function plan<Sender extends Holder>(
  context: RepairContext,
  job: JobParameters,
  survivors: readonly Sender[],
  maySum: (device: ProgrammedSwitch) => boolean,
  root?: FabricSwitch,
): RepairTree<Sender> | undefined {
  const { code, lost, transport } = job;
  const { links } = context;
  const home = lost.host.switch;
  const fanIn = (device: FabricSwitch, top: FabricSwitch): number =>
    device === top || (isProgrammed(device) && maySum(device)) ? fanInOf(device, top, code, transport) : 0;
  // A switch that does not answer may still forward, and a suspect link may be sound, so they are the last resort.
  const down = links.switches
    .filter(isProgrammed)
    .filter((device) => device !== (root ?? home) && context.linkTo(device).role === "down");
  const dead = down.flatMap((device) =>
    at(links.arrivals, links.numberOf(device)).flatMap(({ trunks, back }) => [...trunks, ...back]),
  );
  const silent = dead.map((trunk) => links.numberOf(trunk));
  const choices = [[...silent, ...links.suspects], silent, []].filter(
    (avoided, index, all) => avoided.length !== all[index - 1]?.length,
  );
  for (const avoided of choices) {
    const tree = planRepairTree(links, { code, lost, survivors, fanIn, root, avoided });
    if (tree) return tree;
  }
  return undefined;
}

/** The programmed switch with the fewest links to this one. */
function nearestProgrammed(start: FabricSwitch): ProgrammedSwitch | undefined {
  const reached = new Set([start]);
  for (const { trunks } of reached) for (const { peer } of trunks) reached.add(peer);
  return [...reached].find(isProgrammed);
}

function refuse(
  { code, lost, transport }: JobParameters,
  survivors: readonly Holder[],
  root: ProgrammedSwitch | undefined = nearestProgrammed(lost.host.switch),
): never {
  if (!root) throw new SwitchUnavailable("the fabric has only ordinary switches");
  const reads = findRepair(
    code,
    lost.shard,
    survivors.map(({ shard }) => shard),
  )?.length;
  const { name, program } = root;
  throw new SwitchUnavailable(
    whyCannotAggregate(root, code, transport) ??
      `this reads ${reads} survivors, but the program of ${name} takes ${program.manifest.maxSenders}`,
  );
}

/** Each sender's streams, from its own up to the root's. */
export function pathsToRoot<Sender extends Holder>(
  branch: Branch<Sender>,
  above: readonly Stream[] = [],
): Map<number, Stream[]> {
  const onward = [branch.onward, ...above];
  return new Map([
    ...branch.senders.map(({ term, stream }): [number, Stream[]] => [term.shard, [stream, ...onward]]),
    ...branch.branches.flatMap((below) => [...pathsToRoot(below, onward)]),
  ]);
}

export function pathsOf({ root, hops }: RepairTree, last: Hop): Paths {
  const senders = [...pathsToRoot(root).values()].map((ladder) => ladder.flatMap(({ hops }) => hops).slice(0, -1));
  return { senders, last, lastStreams: 1, streams: countStreams(hops) };
}

/** Each ring has twice `window` slots. */
export async function reserveTree<Sender extends Holder>(
  context: RepairContext,
  job: JobParameters,
  survivors: readonly Sender[],
  bytes: number,
  teardown: Teardown,
  fail: (fault: RouteFault) => void,
): Promise<{ tree: RepairTree<Sender>; window: number; reservations: ReadonlyMap<ProgrammedSwitch, Reservation> }> {
  const { host: receiver } = job.lost;
  const isProxied = job.transport === "tcp";
  const { version } = context.links;
  const freeFor = (slots: number) => (device: ProgrammedSwitch) => context.linkTo(device).hasRoom(slots);
  const largeFor = (slots: number) => (device: ProgrammedSwitch) => device.program.manifest.slots >= slots;
  let tree =
    plan(context, job, survivors, freeFor(2)) ?? plan(context, job, survivors, largeFor(2)) ?? refuse(job, survivors);
  const top = tree.root.device;
  const { manifest } = top.program;
  const { payloadBytes } = manifest;
  const least = isProxied ? Math.min(LEAST_TCP_WINDOW, Math.floor(manifest.slots / 2)) : 1;
  const window = Math.max(
    least,
    Math.min(fullWindow(pathsOf(tree, receiver.down), manifest), Math.ceil(bytes / payloadBytes)),
  );
  if (isProxied && window < MIN_WINDOW_RECORDS) throw new SwitchUnavailable(`${top.name} has too few slots for TCP`);

  // Every ring has the same length, so that a packet keeps its slot all the way up.
  const { owner, urgent, signal } = job;
  const slots = 2 * window;
  const claim = {
    owner,
    urgent,
    signal,
    job: job.id,
    slots,
    isProxied,
    impatient: urgent && job.via === "auto",
    onLost: (cause: string) => fail(new RouteFault(cause)),
  };
  const reservations = new Map([[top, await context.linkTo(top).reserve(claim)]]);
  teardown.add(() => Promise.all([...reservations.values()].map(({ release }) => release())));
  const devicesOf = ({ root }: RepairTree): ProgrammedSwitch[] => branchesOf(root).map(({ device }) => device);
  const isCurrent = version === context.links.version && devicesOf(tree).slice(1).every(freeFor(slots));
  const ready = isCurrent ? tree : plan(context, job, survivors, freeFor(slots), top);
  if (ready) {
    tree = ready;
    for (const device of devicesOf(tree).slice(1)) reservations.set(device, context.linkTo(device).reserveNow(claim));
  } else {
    // The root cannot sum it all alone. All repairs wait for switches in the same order, so none waits for one that waits for it.
    tree = plan(context, job, survivors, largeFor(slots), top) ?? refuse(job, survivors, top);
    await reservations.get(top)?.release();
    reservations.clear();
    for (const device of devicesOf(tree).sort((a, b) => context.links.numberOf(a) - context.links.numberOf(b)))
      reservations.set(device, await context.linkTo(device).reserve(claim));
  }
  teardown.add(context.links.carry(tree.hops));
  return { tree, window, reservations };
}
