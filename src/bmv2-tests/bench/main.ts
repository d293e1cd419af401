/** `npm run bench`: prints each measurement beside its baseline from the same run, and fails if a ratio misses its target. */
import { withoutBmv2, withoutNamespaces } from "../support/availability.js";
import { bulkInstall } from "./bulk-install.js";
import { commands } from "./commands.js";
import { switchCpu } from "./switch-cpu.js";
import { switches } from "./switches.js";

const benchmarks = [
  [switchCpu, await withoutNamespaces()],
  [bulkInstall, withoutBmv2],
  [switches, withoutBmv2],
  [commands, false],
] as const;

for (const [benchmark, skip] of benchmarks) {
  if (skip) console.log(`${benchmark.name}: ${skip}`);
  for (const { what, measured, baseline, unit, target } of skip ? [] : await benchmark()) {
    const ratio = measured / baseline;
    const missed = target !== undefined && ratio > target;
    const verdict = target === undefined ? "" : ` (target ${target}: ${missed ? "MISSED" : "met"})`;
    console.log(
      `${what}: ${measured.toFixed(1)} ${unit} / ${baseline.toFixed(1)} ${unit} = ${ratio.toFixed(2)}${verdict}`,
    );
    if (missed) process.exitCode = 1;
  }
}
