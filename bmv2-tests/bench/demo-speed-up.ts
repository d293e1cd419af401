/** `netec demo --switch bmv2` itself, on links that are nearly as fast as BMv2 can sum. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { at } from "../../util/arrays.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { encode } from "../support/stripes.js";
import { medians, megabitsOf, type Row } from "./measure.js";

const SHARD_BYTES = 16e6;
/** The link rate is the highest multiple of this, in Mbit/s, that BMv2 keeps up with. */
const RATE_STEP = 5;
/** BMv2 keeps up if a repair gets this much of the link. Headers and ACKs alone take 5% of it. */
const KEEPS_UP = 0.88;

async function compare(k: number, r: number): Promise<Row> {
  const code = `rs-${k}-${r}`;
  const stripe = temporaryDirectory();
  const out = temporaryDirectory();
  const shards = encode(code, SHARD_BYTES);
  for (const [shard, bytes] of shards.entries()) writeFileSync(join(stripe, `shard-${shard}`), bytes, { flush: true });
  const demo = async (via: string, linkMegabits?: number): Promise<number> => {
    const link = linkMegabits ? ["--link-rate", `${linkMegabits}Mbit/s`] : [];
    const repair = ["--stripe", stripe, "--code", code, "--lost", "0", "--out", out, "--via", via];
    const { status, stdout, stderr } = await netec(["demo", "--switch", "bmv2", ...repair, ...link, "--json"]);
    if (status !== 0 || !readFileSync(join(out, "shard-0")).equals(at(shards, 0))) throw new Error(stderr);
    return megabitsOf({ bytes: SHARD_BYTES, seconds: JSON.parse(stdout).seconds });
  };

  const [unlimited = 0] = await medians([() => demo("switch")], 3);
  let link = RATE_STEP * Math.floor(unlimited / KEEPS_UP / RATE_STEP);
  for (; link > RATE_STEP; link -= RATE_STEP) {
    const [rate = 0] = await medians([() => demo("switch", link)], 3);
    if (rate >= KEEPS_UP * link) break;
  }
  const [measured = 0, baseline = 0] = await medians([() => demo("switch", link), () => demo("host", link)], 3);
  const what =
    `The demo at ${link} Mbit/s, k = ${k} (BMv2 gives ${unlimited.toFixed(0)} with no limit): ` +
    "in the switch, against on the host over TCP";
  return { what, measured, baseline, unit: "Mbit/s", minRatio: 0.9 * k };
}

export async function demoSpeedUp(): Promise<Row[]> {
  return [await compare(3, 2), await compare(6, 3)];
}
