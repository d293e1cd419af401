import { BUILT_IN_TOPOLOGIES } from "../../testbed/network/built-in-topologies.js";
import type { CableSettings } from "../../testbed/network/layout.js";
import { buildTopology, type TopologyDocument } from "../../testbed/network/topology.js";
import { type Writer, withWriter } from "../support/writes.js";
import { median, type Row } from "./measure.js";

const BLOCK_BYTES = 4 * 2 ** 20;
/** The times of the first three rows vary by a few percent, and those of the last two by a third. */
const STEADY_ROUNDS = 3;
const NOISY_ROUNDS = 21;
/** However bad the links are, a mirrored write may take only this many times as long as the chain. */
const MAX_TIME_RATIO = 1.15;
const MAX_BYTES_RATIO = 0.75;
/** Five BMv2s keep up with this, in bytes per second. */
const RATE = 10e6 / 8;
const HALF = "5Mbit/s";
const FULL = "10Mbit/s";

interface Case {
  readonly name: string;
  readonly cables: CableSettings;
  /** The settings of the links from the racks' switches. */
  readonly uplinks?: { readonly rate: string; readonly returnRate: string };
  /** The target for the time, if mirroring should gain some. */
  readonly timeTarget?: number;
  /** Whether frames may be lost, so that the mirror may be withdrawn and need not save bytes. */
  readonly isLossy?: boolean;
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
  { name: "unlimited links", cables: {}, isLossy: true },
  { name: "equal links with 1% loss", cables: { rate: RATE, loss: 0.01 }, isLossy: true },
];

type Run = Awaited<ReturnType<Writer["write"]>>;

/** The writes of one case, by what was asked for and not by what became of them. */
interface Runs {
  /** Mirrored writes on a path that the controller knows nothing about. Each pays for its own withdrawal. */
  readonly first: Run[];
  /** Mirrored writes that came straight after a withdrawal. */
  readonly remembered: Run[];
  readonly chain: Run[];
}

async function takeRuns({ write, forgetAvoidedPaths }: Writer, rounds: number): Promise<Runs> {
  const runs: Runs = { first: [], remembered: [], chain: [] };
  for (let round = 0; round < rounds; round++) {
    forgetAvoidedPaths();
    const first = await write(BLOCK_BYTES, 3);
    if (!first.mirrored) throw new Error(`a first write was not mirrored: ${JSON.stringify(first)}`);
    runs.first.push(first);
    if (first.withdrawn) runs.remembered.push(await write(BLOCK_BYTES, 3));
    runs.chain.push(await write(BLOCK_BYTES, 3, { mirror: false }));
  }
  return runs;
}

function rowsOf({ name, timeTarget = MAX_TIME_RATIO, isLossy }: Case, { first, remembered, chain }: Runs): Row[] {
  const compare = (runs: readonly Run[], key: "seconds" | "crossings"): Pick<Row, "measured" | "baseline"> => ({
    measured: median(runs.map((run) => run[key])),
    baseline: median(chain.map((run) => run[key])),
  });
  const rows: Row[] = [
    {
      what: `${name}, time, with ${remembered.length} of ${first.length} withdrawn`,
      ...compare(first, "seconds"),
      unit: "s",
      maxRatio: timeTarget,
    },
    {
      what: `${name}, between switches`,
      ...compare(first, "crossings"),
      unit: "blocks",
      maxRatio: isLossy ? undefined : MAX_BYTES_RATIO,
    },
  ];
  if (remembered.length === 0) return rows;
  const afterWithdrawal: Row = {
    what: `${name}, time of the write after a withdrawal`,
    ...compare(remembered, "seconds"),
    unit: "s",
    maxRatio: MAX_TIME_RATIO,
  };
  return [...rows, afterWithdrawal];
}

/** Three replicas on `three-tier`, mirrored against the chain. */
export async function mirroring(): Promise<Row[]> {
  const threeTier = BUILT_IN_TOPOLOGIES.get("three-tier") as TopologyDocument;
  const rows: Row[] = [];
  for (const testCase of CASES) {
    const { name, cables, uplinks, isLossy } = testCase;
    const links = threeTier.links.map((link) =>
      link.from === "sa" || link.from === "se" ? { ...link, ...uplinks } : link,
    );
    await withWriter("bmv2", { cables, layout: buildTopology({ ...threeTier, links }, name) }, async (writer) => {
      const runs = await takeRuns(writer, isLossy ? NOISY_ROUNDS : STEADY_ROUNDS);
      rows.push(...rowsOf(testCase, runs));
    });
  }
  return rows;
}
