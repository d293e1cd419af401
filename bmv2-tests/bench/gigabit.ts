/** Repairs with no programmed switch: agents as processes, on a Linux bridge, with links of 1 Gbit/s. */
import { createHash, randomBytes } from "node:crypto";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { buildRepairRequest } from "../../client/repair-input.js";
import { loadCode } from "../../coding/code-names.js";
import { dotProduct } from "../../coding/galois.js";
import type { Transport, Via } from "../../controlplane/repair/request.js";
import { hostName } from "../../testbed/network/layout.js";
import { at, range } from "../../util/arrays.js";
import { until } from "../support/daemon.js";
import { Deployment, onBridge } from "../support/deployment.js";
import { encode, PlacedStripe, repair } from "../support/stripes.js";
import { exactRepair, flushDisks, medians, megabitsOf, type Row } from "./measure.js";

/** 1 Gbit/s, in bytes per second. */
export const GIGABIT = 125e6;
const LINK_MEGABITS = 1000;
const SHARD_BYTES = 128e6;

const ROUTES: readonly (readonly [Via, Transport])[] = [
  ["host", "tcp"],
  ["chain", "tcp"],
  ["host", "udp"],
  ["chain", "udp"],
];

export async function gigabit(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [k, r, chainShare] of [
    [3, 2, 0.8],
    [6, 3, 0.5],
  ] as const) {
    await Deployment.run({ ...onBridge(k + r), rate: GIGABIT }, async ({ client, roots }) => {
      const stripe = new PlacedStripe(roots, { code: `rs-${k}-${r}`, shards: encode(`rs-${k}-${r}`, SHARD_BYTES) });
      await flushDisks();
      const measure =
        ([via, transport]: (typeof ROUTES)[number]) =>
        async () =>
          megabitsOf(await exactRepair(client, stripe, via, transport));
      const rates = await medians(ROUTES.map(measure), 3);
      for (const [index, [via, transport]] of ROUTES.entries()) {
        rows.push({
          what: `A 128 MB repair via ${via} over ${transport} at 1 Gbit/s, k = ${k}, against link${via === "host" ? "/k" : ""}`,
          measured: at(rates, index),
          baseline: via === "host" ? LINK_MEGABITS / k : LINK_MEGABITS,
          unit: "Mbit/s",
          minRatio: via === "host" ? 0.85 : chainShare,
        });
      }
    });
  }
  return rows;
}

/** Writes shards 1 and 2 of an rs-2-1 stripe that is too large for memory, and returns the SHA-256 of shard 0. */
function writeLargeStripe(roots: readonly string[], name: string, bytes: number): string {
  const { field, rows } = loadCode("rs-2-1");
  const hash = createHash("sha256");
  const pieceBytes = 16e6;
  for (const _ of range(bytes / pieceBytes)) {
    const data = [randomBytes(pieceBytes), randomBytes(pieceBytes)];
    hash.update(at(data, 0));
    appendFileSync(join(at(roots, 1), name), at(data, 1));
    appendFileSync(join(at(roots, 2), name), dotProduct(field, at(rows, 2), data));
  }
  return hash.digest("hex");
}

export function largeShardMemory(): Promise<Row[]> {
  return Deployment.run({ ...onBridge(3), rate: GIGABIT }, async (deployment) => {
    const { client, roots, agents } = deployment;
    const checksums = {
      small: writeLargeStripe(roots, "small", SHARD_BYTES),
      large: writeLargeStripe(roots, "large", 2e9),
    };
    await flushDisks();
    const peaks = async (name: keyof typeof checksums, via: Via, transport: Transport): Promise<number[]> => {
      for (const host of roots.keys()) {
        await at(agents, host).close("SIGTERM");
        await deployment.startAgent(host);
      }
      await until("the new agents", async () => (await client.status()).hosts.every(({ reachable }) => reachable));
      const shards = range(3).map((host) => `${hostName(host)}:${name}`);
      const order = { code: "rs-2-1", lost: 0, shards, sha256: checksums[name], via, transport, overwrite: true };
      const report = await repair(client, buildRepairRequest(order));
      if (report.state !== "done") throw new Error(report.error);
      return agents.map(({ peakMemory }) => peakMemory / 1e6);
    };
    const rows: Row[] = [];
    for (const [via, transport] of ROUTES) {
      const small = await peaks("small", via, transport);
      const large = await peaks("large", via, transport);
      for (const [host, role] of ["receiver", "sender", via === "chain" ? "relay" : "second sender"].entries()) {
        const what = `Peak memory of a new ${role} via ${via} over ${transport}: a 2 GB shard, against 128 MB`;
        rows.push({ what, measured: at(large, host), baseline: at(small, host), unit: "MB", maxRatio: 1.1 });
      }
    }
    return rows;
  });
}
