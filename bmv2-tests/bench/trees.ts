import { loadCode } from "../../coding/code-names.js";
import {
  type Fabric,
  type FabricHost,
  type FabricSwitch,
  findHost,
  type Hop,
} from "../../controlplane/fabric/fabric.js";
import { Routes } from "../../controlplane/fabric/routes.js";
import { Links } from "../../controlplane/repair/trees/links.js";
import { branchesOf, planRepairTree, type ShardHolder } from "../../controlplane/repair/trees/planner.js";
import { type DemoResult, runDemo } from "../../testbed/demos/repair.js";
import { fatTree } from "../../testbed/network/fat-tree.js";
import { placeholderProgram } from "../../testbed/network/planning-fabric.js";
import { at, range, sum } from "../../util/arrays.js";
import { pick, type Random, seededRandom } from "../../util/random.js";
import { median, type Row } from "./measure.js";

/** 11,664 hosts, 18 per rack, under 1,620 switches. */
const PORTS = 36;
const RATE = 25e9 / 8;
const CODE = loadCode("hdfs-rs-10-4");
const SHARD_BYTES = 256 * 2 ** 20;
const SHARDS_A_HOST = 100;
/** These are the limits of the default profile. */
const TASKS = 64;
const FAN_IN = 16;

export async function fourRouters(): Promise<Row[]> {
  const runs: DemoResult[] = [];
  for (const round of range(6))
    runs.push(await runDemo({ topology: "four-routers", switch: "bmv2", via: round % 2 ? "host" : "switch" }));
  const compare = (figure: (run: DemoResult) => number): Pick<Row, "measured" | "baseline"> => ({
    measured: median(runs.filter((_, round) => round % 2 === 0).map(figure)),
    baseline: median(runs.filter((_, round) => round % 2 === 1).map(figure)),
  });
  return [
    {
      what: "four-routers, time: the tree, against the host",
      ...compare(({ seconds }) => 1000 * seconds),
      unit: "ms",
      maxRatio: 0.55,
    },
    { what: "four-routers, on the links", ...compare(({ linkBytes }) => linkBytes / 1000), unit: "KB", maxRatio: 0.82 },
  ];
}

/** Places each shard of a stripe in a rack of its own. It avoids the first rack, which is the one that fails. */
function stripeIn(fabric: Fabric, random: Random): { lost: ShardHolder; survivors: ShardHolder[] } {
  const racks = new Set<number>();
  while (racks.size < CODE.rows.length) racks.add(1 + Math.floor(random() * ((PORTS * PORTS) / 2 - 1)));
  const [lost, ...survivors] = [...racks].map((rack, shard) => ({
    shard,
    host: findHost(fabric, `h${(rack * PORTS) / 2 + Math.floor((random() * PORTS) / 2)}`),
  }));
  return { lost: lost as ShardHolder, survivors };
}

export async function treePlanning(): Promise<Row[]> {
  const fabric = fatTree(PORTS, RATE, placeholderProgram(CODE));
  const links = new Links(fabric, new Routes(fabric));
  const random = seededRandom(1);
  const times = range(500).map(() => {
    const stripe = stripeIn(fabric, random);
    const started = performance.now();
    const tree = planRepairTree(links, { ...stripe, code: CODE, fanIn: () => FAN_IN });
    const took = performance.now() - started;
    links.addLoad(tree?.hops ?? []);
    return took;
  });
  const row = (what: string, measured: number, maxRatio?: number): Row => ({
    what: `Planning RS(10,4) among ${fabric.hosts.size} hosts, ${what}, against the limit`,
    measured,
    baseline: 50,
    unit: "ms",
    maxRatio,
  });
  return [
    row("the median", median(times), 1),
    row(
      "the 99th percentile",
      at(
        times.toSorted((a, b) => a - b),
        494,
      ),
      1,
    ),
    row("the first", at(times, 0)),
  ];
}

/** A shortest path chosen at random, as hashing over equal routes would. */
function anyShortest(random: Random, from: FabricHost, to: FabricHost): Hop[] {
  const hops: Hop[] = [from.up, to.down];
  const climb = (device: FabricSwitch, layer: string) =>
    pick(
      random,
      device.trunks.filter(({ peer }) => peer.name.startsWith(layer)),
    );
  const toward = (device: FabricSwitch, target: FabricSwitch) => device.trunks.find(({ peer }) => peer === target);
  const up = climb(from.switch, "upper");
  const near = toward(up.peer, to.switch);
  if (near) return [...hops, up, near];
  const top = climb(up.peer, "core");
  const down = top.peer.trunks.find(({ peer }) => toward(peer, to.switch)) as typeof top;
  return [...hops, up, top, down, toward(down.peer, to.switch) as Hop];
}

/** Returns the time until the last stream has ended, if every stream always has an equal share of its narrowest link. */
function secondsFor(repairs: readonly (readonly Hop[])[]): number {
  const streams = new Map<Hop, number>();
  const count = (hops: readonly Hop[], sign: number): void => {
    for (const hop of hops) streams.set(hop, (streams.get(hop) ?? 0) + sign);
  };
  for (const hops of repairs) count(hops, 1);
  let running = repairs.map((hops) => ({ hops, left: SHARD_BYTES }));
  let seconds = 0;
  while (running.length > 0) {
    const rates = running.map(({ hops }) => RATE / Math.max(...hops.map((hop) => streams.get(hop) as number)));
    const step = Math.min(...running.map(({ left }, index) => left / at(rates, index)));
    seconds += step;
    for (const [index, repair] of running.entries()) repair.left -= step * at(rates, index);
    for (const { hops, left } of running) if (left < 1) count(hops, -1);
    running = running.filter(({ left }) => left >= 1);
  }
  return seconds;
}

/** Every shard of one rack is rebuilt at once, each on a host of another. */
export async function rackFailure(): Promise<Row[]> {
  const fabric = fatTree(PORTS, RATE, placeholderProgram(CODE));
  const links = new Links(fabric, new Routes(fabric));
  const random = seededRandom(2);
  const stripes = range((SHARDS_A_HOST * PORTS) / 2).map(() => stripeIn(fabric, random));
  const arrays = new Map<FabricSwitch, number>();
  const trees = stripes.map((stripe) => {
    const tree = planRepairTree(links, {
      ...stripe,
      code: CODE,
      fanIn: (device) => ((arrays.get(device) ?? 0) < TASKS ? FAN_IN : 0),
    });
    if (!tree) throw new Error("a repair found no tree");
    links.addLoad(tree.hops);
    for (const { device } of branchesOf(tree.root)) arrays.set(device, (arrays.get(device) ?? 0) + 1);
    return tree.hops;
  });
  const plain = stripes.map(({ lost, survivors }) =>
    survivors.slice(0, CODE.k).flatMap(({ host }) => anyShortest(random, host, lost.host)),
  );
  const terabytes = (repairs: readonly (readonly Hop[])[]): number =>
    (SHARD_BYTES * sum(repairs.map(({ length }) => length))) / 1e12;
  const what = `A rack's ${stripes.length} shards`;
  return [
    {
      what: `${what}: trees, against host decoding`,
      measured: 1000 * secondsFor(trees),
      baseline: 1000 * secondsFor(plain),
      unit: "ms",
    },
    { what: `${what}, on the links`, measured: terabytes(trees), baseline: terabytes(plain), unit: "TB" },
    {
      what: `${what}: slot arrays, against the fabric's`,
      measured: sum([...arrays.values()]),
      baseline: TASKS * fabric.switches.length,
      unit: "arrays",
    },
    { what: `${what}: in the busiest switch`, measured: Math.max(...arrays.values()), baseline: TASKS, unit: "arrays" },
  ];
}
