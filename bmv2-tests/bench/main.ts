/**
 * `npm run bench -- [NAME]... [--plots DIR]`: prints each measurement beside its baseline from the same run, and fails
 * if a ratio misses its target.
 */
import { parseArgs } from "node:util";
import { withoutBmv2, withoutNamespaces, withoutPrivileges } from "../support/availability.js";
import { withoutHdfs } from "../support/hdfs.js";
import { besideTcp } from "./beside-tcp.js";
import { bulkInstall } from "./bulk-install.js";
import { chunkCrcs } from "./chunk-crcs.js";
import { commands } from "./commands.js";
import { agentMemory, taskSetup } from "./daemons.js";
import { demoSpeedUp } from "./demo-speed-up.js";
import { diagnosis } from "./diagnosis.js";
import { gigabit, largeShardMemory } from "./gigabit.js";
import { hdfsChain, hdfsSwitch } from "./hdfs.js";
import { hosts } from "./hosts.js";
import { mirroring } from "./mirroring.js";
import { multiplyAdd, withoutIsal } from "./multiply-add.js";
import { pipelines } from "./pipelines.js";
import { readUnderLoad, speedUp, tcpSpeedUp, throttledSender } from "./rates.js";
import { rdma, withoutRdmaCluster } from "./rdma.js";
import { routes } from "./routes.js";
import { switchCpu } from "./switch-cpu.js";
import { switches } from "./switches.js";
import { fourRouters, rackFailure, treePlanning } from "./trees.js";

const { values, positionals } = parseArgs({ options: { plots: { type: "string" } }, allowPositionals: true });
const unprivileged = await withoutNamespaces();
const withoutRoot = await withoutPrivileges();
const benchmarks = [
  [multiplyAdd, withoutIsal],
  ...[hosts, gigabit, besideTcp, largeShardMemory].map((run) => [run, withoutRoot] as const),
  ...[
    demoSpeedUp,
    routes,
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
    diagnosis,
  ].map((run) => [run, unprivileged] as const),
  [chunkCrcs, false],
  [rdma, withoutRdmaCluster],
  [hdfsChain, await withoutHdfs()],
  [hdfsSwitch, withoutBmv2 || (await withoutHdfs())],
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
  for (const { what, measured, baseline, unit, maxRatio, minRatio } of skip ? [] : await benchmark(values)) {
    const ratio = measured / baseline;
    const missed = !(ratio <= (maxRatio ?? ratio) && ratio >= (minRatio ?? ratio));
    const goal = maxRatio ?? minRatio;
    const verdict = goal === undefined ? "" : ` (target ${Number(goal.toFixed(2))}: ${missed ? "MISSED" : "met"})`;
    const show = (figure: number): string => `${figure.toFixed(figure < 10 ? 2 : 1)} ${unit}`;
    console.log(`${what}: ${show(measured)} / ${show(baseline)} = ${ratio.toFixed(2)}${verdict}`);
    if (missed) process.exitCode = 1;
  }
}
