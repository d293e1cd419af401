import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { runWriteDemo } from "../../testbed/demos/write.js";
import { BUILT_IN_TOPOLOGIES } from "../../testbed/network/built-in-topologies.js";
import type { TopologyDocument } from "../../testbed/network/topology.js";
import { range } from "../../util/arrays.js";
import { temporaryDirectory } from "../support/cli.js";
import { median, type Row } from "./measure.js";

const ROUNDS = 3;
const twoRacks = BUILT_IN_TOPOLOGIES.get("two-racks") as TopologyDocument;
const uniform = { ...twoRacks, crossRackShare: undefined };
const slowing = (host: string): TopologyDocument => ({
  ...uniform,
  links: uniform.links.map((link) => (link.from === host ? { ...link, rate: "5Mbit/s" } : link)),
});

const CASES: readonly (readonly [name: string, topology: TopologyDocument, minRatio?: number])[] = [
  ["two-racks", twoRacks, 2],
  ["no throttle, and a slow host in the other rack", slowing("b1"), 1.5],
  ["no throttle, and a slow host in the client's rack", slowing("a1")],
  ["no throttle", uniform, 1],
];

/** The demo's own file in blocks: one pipeline against as many as there are hosts for, each on a new testbed. */
export async function pipelines(): Promise<Row[]> {
  const topology = join(temporaryDirectory(), "topology.json");
  const rows: Row[] = [];
  for (const [name, document, minRatio] of CASES) {
    await writeFile(topology, JSON.stringify(document));
    const [one, auto]: [number[], number[]] = [[], []];
    for (const _ of range(ROUNDS)) {
      one.push((await runWriteDemo({ topology, switch: "bmv2", pipelines: 1 })).seconds);
      auto.push((await runWriteDemo({ topology, switch: "bmv2" })).seconds);
    }
    rows.push({
      what: `${name}: one pipeline, against auto`,
      measured: median(one),
      baseline: median(auto),
      unit: "s",
      minRatio,
    });
  }
  return rows;
}
