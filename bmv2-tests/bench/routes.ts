/** Switch, chain and host side by side, each against the host, with RS(6,3). */
import type { Via } from "../../controlplane/repair/request.js";
import { at, sum } from "../../util/arrays.js";
import { formatRate } from "../../util/units.js";
import { Deployment, type DeploymentOptions, onBridge } from "../support/deployment.js";
import { encode, PlacedStripe } from "../support/stripes.js";
import { GIGABIT } from "./gigabit.js";
import { exactRepair, flushDisks, median, medians, megabitsOf, millisecondsOf, type Row } from "./measure.js";

const CODE = "rs-6-3";
const HOSTS = 9;
const READ_BYTES = 64 * 1024;
/** 20 Mbit/s, which BMv2 keeps up with for six senders. */
const BMV2_RATE = 2.5e6;
const FIGURES = [
  ["rate", "Mbit/s"],
  ["bytes on all links", "shards"],
  ["CPU of the survivors that send", "s/GB"],
  ["latency of a 64 KiB degraded read", "ms"],
] as const;

/** Returns the figures that FIGURES lists, in that order. */
async function measure(deployment: Deployment, stripe: PlacedStripe, via: Via): Promise<number[]> {
  const { client, agents, network } = deployment;
  const shardBytes = stripe.original.length;
  const cpuBefore = agents.map(({ cpuSeconds }) => cpuSeconds);
  const bytesBefore = (await network.countBytes()).all;
  const report = await exactRepair(client, stripe, via);
  // Shard n is on host n.
  const cpuSeconds = sum(report.survivors.map((shard) => at(agents, shard).cpuSeconds - at(cpuBefore, shard)));
  const linkBytes = (await network.countBytes()).all - bytesBefore;
  const read = async (): Promise<void> => {
    for await (const { offset, data } of client.read({ shard: stripe.request({ via }).shard, bytes: READ_BYTES }))
      if (!data.equals(stripe.original.subarray(offset, offset + data.length))) throw new Error("a wrong read");
  };
  const [latency = 0] = await medians([() => millisecondsOf(read)], 21);
  return [megabitsOf(report), linkBytes / shardBytes, (cpuSeconds * 1e9) / shardBytes, latency];
}

/** The last of `vias` is the baseline. */
function compare(
  options: DeploymentOptions & { rate: number },
  shardBytes: number,
  vias: readonly Via[],
): Promise<Row[]> {
  return Deployment.run(options, async (deployment) => {
    const stripe = new PlacedStripe(deployment.roots, { code: CODE, shards: encode(CODE, shardBytes) });
    await flushDisks();
    const samples = vias.map((): number[][] => []);
    for (let round = 0; round < 3; round++)
      for (const [index, via] of vias.entries()) at(samples, index).push(await measure(deployment, stripe, via));
    const figureOf = (via: number, figure: number): number => median(at(samples, via).map((all) => at(all, figure)));
    return FIGURES.flatMap(([name, unit], figure) =>
      vias.slice(0, -1).map((via, index) => ({
        what: `At ${formatRate(options.rate)}, the ${name} via ${via}, against the host`,
        measured: figureOf(index, figure),
        baseline: figureOf(vias.length - 1, figure),
        unit,
      })),
    );
  });
}

export async function routes(): Promise<Row[]> {
  return [
    ...(await compare({ hosts: HOSTS, rate: BMV2_RATE }, 8e6, ["switch", "chain", "host"])),
    ...(await compare({ ...onBridge(HOSTS), rate: GIGABIT }, 128e6, ["chain", "host"])),
  ];
}
