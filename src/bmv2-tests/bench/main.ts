/**
 * `npm run bench -- [NAME]... [--plots DIR]`: prints each measurement beside its baseline from the same run, and fails
 * if a ratio misses its target.
 */
import { parseArgs } from "node:util";
import { withoutBmv2, withoutNamespaces } from "../support/availability.js";
import { bulkInstall } from "./bulk-install.js";
import { commands } from "./commands.js";
import { agentMemory, taskSetup } from "./daemons.js";
import { mirroring } from "./mirroring.js";
import { pipelines } from "./pipelines.js";
import { readUnderLoad, speedUp, tcpSpeedUp, throttledSender } from "./rates.js";
import { switchCpu } from "./switch-cpu.js";
import { switches } from "./switches.js";
import { fourRouters, rackFailure, treePlanning } from "./trees.js";

const { values, positionals } = parseArgs({ options: { plots: { type: "string" } }, allowPositionals: true });
const unprivileged = await withoutNamespaces();
const benchmarks = [
  ...[
    switchCpu,
    speedUp,
    tcpSpeedUp,
    throttledSender,
    readUnderLoad,
    taskSetup,
    agentMemory,
    mirroring,
    pipelines,
    fourRouters,
  ].map((run) => [run, unprivileged] as const),
  [bulkInstall, withoutBmv2],
  [switches, withoutBmv2],
  [commands, false],
  [treePlanning, false],
  [rackFailure, false],
] as const;
const names = benchmarks.map(([{ name }]) => name);
if (positionals.some((name) => !names.includes(name))) throw new Error(`the benchmarks are ${names.join(", ")}`);

for (const [benchmark, skip] of benchmarks) {
  if (positionals.length > 0 && !positionals.includes(benchmark.name)) continue;
  if (skip) console.log(`${benchmark.name}: ${skip}`);
  for (const { what, measured, baseline, unit, target, least } of skip ? [] : await benchmark(values)) {
    const ratio = measured / baseline;
    const missed = !(ratio <= (target ?? ratio) && ratio >= (least ?? ratio));
    const goal = target ?? least;
    const verdict = goal === undefined ? "" : ` (target ${Number(goal.toFixed(2))}: ${missed ? "MISSED" : "met"})`;
    console.log(
      `${what}: ${measured.toFixed(1)} ${unit} / ${baseline.toFixed(1)} ${unit} = ${ratio.toFixed(2)}${verdict}`,
    );
    if (missed) process.exitCode = 1;
  }
}
