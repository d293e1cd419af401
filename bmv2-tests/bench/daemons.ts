/** What a task costs the controller and the agents, each in a process of its own. */
import { range } from "../../util/arrays.js";
import { Deployment } from "../support/deployment.js";
import { encode, PlacedStripe } from "../support/stripes.js";
import { exactRepair, median, type Row } from "./measure.js";

const REPAIRS = 1000;
const SETUP_TARGET_MS = 20;

export async function taskSetup(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [k, r] of [
    [3, 2],
    [6, 3],
    [10, 4],
  ] as const) {
    await Deployment.run({ hosts: k + r }, async ({ client, roots }) => {
      const stripe = new PlacedStripe(roots, { code: `rs-${k}-${r}`, shards: encode(`rs-${k}-${r}`, 5000) });
      const samples: number[] = [];
      for (const _ of range(REPAIRS)) samples.push(1000 * (await exactRepair(client, stripe, "switch")).setupSeconds);
      rows.push({
        what: `Setting a task up, k = ${k}, against the limit`,
        measured: median(samples),
        baseline: SETUP_TARGET_MS,
        unit: "ms",
        maxRatio: 1,
      });
    });
  }
  return rows;
}

export async function agentMemory(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const via of ["switch", "host"] as const) {
    const peaks = (bytes: number): Promise<number[]> =>
      Deployment.run({ hosts: 3 }, async ({ client, roots, agents }) => {
        await exactRepair(client, new PlacedStripe(roots, { code: "rs-2-1", shards: encode("rs-2-1", bytes) }), via);
        return agents.map(({ peakMemory }) => peakMemory / 1e6);
      });
    const small = await peaks(12e6);
    const large = await peaks(128e6);
    for (const [host, role] of ["receiver", "sender"].entries()) {
      const what = `Peak memory of a new ${role} via ${via}: a 128 MB shard, against 12 MB`;
      rows.push({ what, measured: large[host] ?? 0, baseline: small[host] ?? 0, unit: "MB", maxRatio: 1.05 });
    }
  }
  return rows;
}
