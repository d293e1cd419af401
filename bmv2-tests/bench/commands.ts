/** The time that `size` and `generate` take, against starting Node and doing nothing. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { at } from "../../util/arrays.js";
import { CLI, temporaryDirectory } from "../support/cli.js";
import { medians, millisecondsOf, type Row } from "./measure.js";

export async function commands(): Promise<Row[]> {
  const runs = [["size"], ["generate", "--out", temporaryDirectory()]];
  const node = (args: readonly string[]) => (): Promise<number> =>
    millisecondsOf(() => promisify(execFile)(process.execPath, args));
  const [baseline = 0, ...times] = await medians([node(["-e", ""]), ...runs.map((args) => node([CLI, ...args]))]);
  return runs.map(([name], index) => ({
    what: `netec ${name}, against an empty Node program`,
    measured: at(times, index),
    baseline,
    unit: "ms",
  }));
}
