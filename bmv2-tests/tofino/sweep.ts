/**
 * `npm run sweep -- [--out FILE] [--no-probes] [ROW]...`: compiles what the sizer chooses for each profile, and then
 * larger programs until one fails. It fails if a choice does not assemble within its budget, or its SRAM is mispredicted.
 */
import { writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { renderProgram, writeProgram } from "../../codegen/generate.js";
import { loadProfile } from "../../codegen/profile/profile.js";
import { MAX_SRAM_PER_STAGE } from "../../codegen/profile/schema.js";
import { describeSplit } from "../../codegen/report/text.js";
import type { Constraint } from "../../codegen/sizing/constraints.js";
import { ringSlots } from "../../codegen/sizing/costs.js";
import { type SizingPlan, sizeProfile } from "../../codegen/sizing/plan.js";
import { type Chip, chipOf, WORD_BYTES } from "../../codegen/tofino/chips.js";
import { predictedUsage, totalBlocks, whyOverBudget } from "../../codegen/tofino/comparison.js";
import { assemble } from "../../codegen/tofino/compiler.js";
import { layOut } from "../../codegen/tofino/layout.js";
import { wordsPerAlu } from "../../codegen/tofino/passes.js";
import type { StageUsage } from "../../codegen/tofino/resources.js";
import { scratchDirectory } from "../../testbed/scratch.js";
import { range } from "../../util/arrays.js";
import { messageOf } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import { readAssembly, whyMiscompiled } from "./assembly.js";
import { SWEEP, type SweepProfile } from "./sweep-profiles.js";

const SRAM_TOLERANCE = 0.1;
const PROBE_MS = 180_000;
const MAX_PROBES = 4;
/** These constraints are hard limits, so no compiler can fit a larger program and probing is pointless. */
const HARD_LIMITS: readonly Constraint[] = ["alus", "headerLength", "mtu", "C3"];

const { values, positionals } = parseArgs({
  options: { out: { type: "string" }, "no-probes": { type: "boolean" } },
  allowPositionals: true,
});
const probes = !values["no-probes"];

/** Compiles a program, and returns its resource usage, or else why it does not assemble within the budget. */
function build(
  files: ReadonlyMap<string, string>,
  plan: SizingPlan,
  chip: Chip,
  signal?: AbortSignal,
): Promise<readonly StageUsage[] | string> {
  return withTeardown(async (teardown) => {
    const directory = await scratchDirectory(teardown);
    await writeProgram(directory, files);
    const { usage } = await assemble(directory, chip, signal);
    return whyOverBudget(plan.profile, usage) ?? whyMiscompiled(readAssembly(directory)) ?? usage;
  }).catch(messageOf);
}

function methodToEnlarge(plan: SizingPlan): "xorBytes" | "tableBytes" | "bitmatrixBytes" {
  if (plan.xorBytes > 0) return "xorBytes";
  return plan.tableBytes > 0 ? "tableBytes" : "bitmatrixBytes";
}

/**
 * Renders the plan's program with more words per pass. If the sizer has no layout for it within the budget, the
 * compiler is left to find one.
 */
function enlarged(plan: SizingPlan, chip: Chip, words: number): Map<string, string> {
  const method = methodToEnlarge(plan);
  const bytesPerPass = plan.bytesPerPass + WORD_BYTES * words;
  const payloadBytes = bytesPerPass * plan.passes;
  const { budget, workload } = plan.profile;
  const larger: SizingPlan = {
    ...plan,
    bytesPerPass,
    payloadBytes,
    [method]: plan[method] + WORD_BYTES * words,
    slotsPerTask: ringSlots(workload.rate, workload.rtt, payloadBytes),
  };
  if (layOut(plan.profile, chip, larger)) return renderProgram(larger);
  const profile = { ...plan.profile, budget: { ...budget, stages: 4 * chip.stages, sramPerStage: MAX_SRAM_PER_STAGE } };
  return new Map(
    [...renderProgram({ ...larger, profile })].map(([file, text]) => [file, text.replace(/@stage\(\d+\)/g, "")]),
  );
}

/** Finds how many more bytes per pass the compiler can fit than the sizer chose, as text for the report. */
async function largestAssembling(plan: SizingPlan, chip: Chip): Promise<string> {
  if (HARD_LIMITS.includes(plan.binding) || plan.tasks === 0) return "0";
  const wordsPerProbe = wordsPerAlu(plan.profile, plan.bytesPerPass + WORD_BYTES);
  for (const probe of range(MAX_PROBES)) {
    const words = probe * wordsPerProbe;
    const signal = AbortSignal.timeout(PROBE_MS);
    if (typeof (await build(enlarged(plan, chip, words + wordsPerProbe), plan, chip, signal)) === "string")
      return `${WORD_BYTES * words}${signal.aborted ? " (the next timed out)" : ""}`;
  }
  return `${WORD_BYTES * wordsPerProbe * MAX_PROBES} or more`;
}

async function measure({ name, brief, settings }: SweepProfile): Promise<(string | number)[]> {
  const plan = sizeProfile(loadProfile(name, settings));
  const chip = chipOf(name) as Chip;
  const usage = plan.fits ? await build(renderProgram(plan), plan, chip) : "it does not fit";
  const split = describeSplit(plan).replace("multiplied by the senders", "by sender");
  const row = [name, brief, ...(plan.tasks > 0 ? [split, plan.payloadBytes, plan.binding] : ["none", "", ""])];
  const predicted = totalBlocks(predictedUsage(plan));
  const error = typeof usage === "string" ? Number.NaN : predicted / totalBlocks(usage) - 1;
  if (!(Math.abs(error) <= SRAM_TOLERANCE)) process.exitCode = 1;
  if (typeof usage === "string") return [...row, `FAILED: ${usage.split("\n")[0]}`];
  return [
    ...row,
    `${plan.stagesUsed} / ${usage.length}`,
    `${predicted} / ${totalBlocks(usage)}`,
    `${(100 * error).toFixed(1)}%`,
    ...(probes ? [await largestAssembling(plan, chip)] : []),
  ];
}

const line = (cells: readonly (string | number)[]): string => `| ${cells.join(" | ")} |`;
const rows: string[] = [];
const waiting = [...SWEEP.entries()]
  .filter(([index]) => positionals.length === 0 || positionals.includes(`${index + 1}`))
  .values();
await Promise.all(
  range(availableParallelism()).map(async () => {
    for (const [index, profile] of waiting) {
      rows[index] = line([index + 1, ...(await measure(profile))]);
      console.log(rows[index]);
    }
  }),
);

const TITLES = [
  "row",
  "profile",
  "settings",
  "bytes per pass",
  "payload",
  "bound by",
  "stages",
  "SRAM blocks",
  "error",
  ...(probes ? ["B below the largest"] : []),
];
const COMMAND = `npm run sweep -- ${probes ? "" : "--no-probes "}--out docs/tofino-sweep.md`;
const PREFACE = `# The Tofino sweep

\`${COMMAND}\` writes this page, and [Tofino](tofino.md#how-good-the-sizing-is) explains it.
Each row compares the sizer with the Tofino compiler for one profile. The payload is in bytes per packet. Stages and SRAM
blocks are given as predicted / actual, and the error is that of the SRAM prediction.
${probes ? "The last column says how many more bytes per pass would still have assembled.\n" : ""}`;
if (values.out)
  writeFileSync(
    values.out,
    [PREFACE, line(TITLES), line(TITLES.map(() => "---")), ...rows.filter(Boolean), ""].join("\n"),
  );
