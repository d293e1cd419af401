import { BUILT_IN_TOPOLOGIES } from "../../testbed/network/built-in-topologies.js";
import type { CableSettings } from "../../testbed/network/layout.js";
import { buildTopology, type TopologyDocument } from "../../testbed/network/topology.js";
import { withWriter } from "../support/writes.js";
import { median, type Row } from "./measure.js";

const BLOCK_BYTES = 4 * 2 ** 20;
const ROUNDS = 3;
/** Five BMv2s keep up with this, in bytes per second. */
const RATE = 10e6 / 8;
const HALF = "5Mbit/s";
const FULL = "10Mbit/s";

interface Case {
  readonly name: string;
  readonly cables: CableSettings;
  /** The settings of the links from the racks' switches. */
  readonly uplinks?: { readonly rate: string; readonly returnRate: string };
  readonly timeTarget?: number;
}

const CASES: readonly Case[] = [
  {
    name: "uplinks at half rate upward",
    cables: { rate: RATE },
    uplinks: { rate: HALF, returnRate: FULL },
    timeTarget: 0.75,
  },
  { name: "uplinks at half rate both ways", cables: { rate: RATE }, uplinks: { rate: HALF, returnRate: HALF } },
  { name: "equal links", cables: { rate: RATE } },
  { name: "unlimited links", cables: {} },
  { name: "equal links with 1% loss", cables: { rate: RATE, loss: 0.01 } },
];

/** Three replicas on `three-tier`, mirrored against the chain. */
export async function mirroring(): Promise<Row[]> {
  const threeTier = BUILT_IN_TOPOLOGIES.get("three-tier") as TopologyDocument;
  const rows: Row[] = [];
  for (const { name, cables, uplinks, timeTarget } of CASES) {
    const links = threeTier.links.map((link) =>
      link.from === "sa" || link.from === "se" ? { ...link, ...uplinks } : link,
    );
    await withWriter("bmv2", { cables, layout: buildTopology({ ...threeTier, links }, name) }, async ({ write }) => {
      const runs: Awaited<ReturnType<typeof write>>[] = [];
      for (let run = 0; run < 2 * ROUNDS; run++) runs.push(await write(BLOCK_BYTES, 3, { mirror: run % 2 === 0 }));
      if (runs.some(({ notices }) => notices.length > 0))
        throw new Error(`a write went wrong: ${JSON.stringify(runs)}`);
      const compare = (key: "seconds" | "crossings"): Pick<Row, "measured" | "baseline"> => ({
        measured: median(runs.filter(({ mirrored }) => mirrored).map((run) => run[key])),
        baseline: median(runs.filter(({ mirrored }) => !mirrored).map((run) => run[key])),
      });
      rows.push(
        { what: `${name}, time`, ...compare("seconds"), unit: "s", maxRatio: timeTarget },
        {
          what: `${name}, between switches`,
          ...compare("crossings"),
          unit: "blocks",
          maxRatio: cables.rate && !cables.loss ? 0.75 : undefined,
        },
      );
    });
  }
  return rows;
}
