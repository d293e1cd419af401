/** The sizing report as text. The HTML report is built from the same rows. */

import { recordBytes } from "../../protocol/record-stream.js";
import { formatBytes, formatRate } from "../../util/units.js";
import { CONSTRAINTS, PER_PASS_CONSTRAINTS, type Shortfall } from "../sizing/constraints.js";
import type { SizingPlan } from "../sizing/plan.js";

/** The label of the summary row that names the constraint which limits the payload. */
export const LIMITED_BY = "Limited by";

/** Lays rows out as indented lines with aligned columns. `padStart` aligns cells to the right. */
export function formatColumns(rows: readonly (readonly (string | number)[])[], align: "padStart" | "padEnd"): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => String(row[column]).length));
  return rows.map((row) => {
    const cells = row.map((cell, column) => String(cell)[align](width(column)));
    return `  ${cells.join("  ")}`.trimEnd();
  });
}

/** Says which constraint is violated, and by how much. */
export function describeShortfall({ constraint, needed, available, unit }: Shortfall): string {
  if (unit === "features") return CONSTRAINTS[constraint];
  const exact = (amount: number): string => (unit === "bytes" ? `${amount} B` : String(amount));
  // Rounding must not make the two amounts look equal.
  const format = unit === "bytes" && formatBytes(needed) !== formatBytes(available) ? formatBytes : exact;
  const measure = PER_PASS_CONSTRAINTS.includes(constraint) ? ", as payload per pass" : "";
  const amounts = `needs ${format(needed)}, has ${format(available)}, short by ${format(needed - available)}`;
  return `${CONSTRAINTS[constraint]}${measure}: ${amounts}`;
}

/** Formats `KEY=VALUE` settings as `--set` flags that can be pasted into a command. */
export const formatSetFlags = (settings: readonly string[]): string =>
  settings.map((setting) => `--set ${setting}`).join(" ");

/** Returns a one-line error message that says why a plan does not fit, and gives the first remedy. */
export function explainWhyNoFit(plan: SizingPlan): string {
  const remedy = plan.remedies[0] ? `; it would fit with ${formatSetFlags(plan.remedies[0])}` : "";
  return `the profile does not fit (${plan.shortfalls.map(describeShortfall).join("; ")})${remedy}`;
}

/** Says how the payload of one pass is multiplied, as in "160 B by table + 140 B by bitmatrix". */
export function describeSplit(plan: SizingPlan): string {
  const parts = [
    { bytes: plan.tableBytes, method: "by table" },
    { bytes: plan.bitmatrixBytes, method: "by bitmatrix" },
    { bytes: plan.xorBytes, method: "multiplied by the senders" },
  ];
  return parts
    .filter(({ bytes }) => bytes > 0)
    .map(({ bytes, method }) => `${bytes} B ${method}`)
    .join(" + ");
}

/** Says how much recirculation a sender adds if its port is in another pipe than its receiver's. */
export const describePipeChange = ({ load }: SizingPlan): string =>
  `${formatRate(load.perSenderInOtherPipe)} more recirculated per sender outside its receiver's pipe`;

function describeLimits({ limits, profile }: SizingPlan): string {
  if (profile.target === "bmv2") {
    const { tableBytes, bitmatrixBytes, parsableBytes } = limits;
    return `${tableBytes} B by table (C1), ${bitmatrixBytes} B by bitmatrix (C2), ${parsableBytes} B parsed (C3)`;
  }
  const size = (bytes: number): string => (bytes > 0 ? `${bytes} B` : "nothing");
  return `${size(limits.tableBytes)} by table alone, ${size(limits.bitmatrixBytes)} by bitmatrix alone`;
}

function mirroringRows({ mirror }: SizingPlan): string[][] {
  if (!mirror) return [];
  const writes = `${mirror.pipelines} ${mirror.pipelines === 1 ? "write" : "writes"} at once`;
  return [
    ["Mirroring", `${writes} in ${mirror.modes.join(" or ")} mode, using ${formatBytes(mirror.sramBytes)} of SRAM`],
  ];
}

/** Returns the report's main figures, as rows of a label and a value. A row with no label continues the one above. */
export function summaryRows(plan: SizingPlan): string[][] {
  const { budget, coding, features, packet, workload } = plan.profile;
  const { sramBytes: sram, load } = plan;
  const sramRow = ["SRAM", `${formatBytes(sram.total)} of ${formatBytes(budget.stages * budget.sramPerStage)}`];
  if (plan.tasks === 0) return [...mirroringRows(plan), sramRow];

  const tasks = `${plan.tasks} ${plan.tasks === 1 ? "repair" : "repairs"} at once`;
  const buffer = `${formatBytes(plan.slotArrayBytes)} of buffer in ${plan.slotsPerTask} slots`;
  const rttMicroseconds = Number((workload.rtt * 1e6).toPrecision(6));
  const recirculated = `${formatRate(load.recirculated)} recirculated when every task has ${coding.maxSenders} senders`;
  return [
    ["Per pass", `${plan.bytesPerPass} B in GF(2^${coding.symbolBits}): ${describeSplit(plan)}`],
    ["Per packet", `${plan.payloadBytes} B of payload in ${plan.passes} ${plan.passes === 1 ? "pass" : "passes"}`],
    ...(plan.readPasses > 0 ? [["", `and ${plan.readPasses} more per result, to read the sum out`]] : []),
    ["Max per pass", describeLimits(plan)],
    [LIMITED_BY, CONSTRAINTS[plan.binding]],
    ["Tasks", plan.fits ? `${tasks}; up to ${plan.maxTasks} would fit with this payload` : tasks],
    ["Per task", `${buffer}, for ${formatRate(workload.rate)} at an RTT of ${rttMicroseconds} µs`],
    ...(features.tcpProxy ? [["TCP proxy", `segments of ${recordBytes(plan.payloadBytes)} B`]] : []),
    ...mirroringRows(plan),
    sramRow,
    ["", `log/exp tables ${formatBytes(sram.logExpTables)}, slot arrays ${formatBytes(sram.slotArrays)},`],
    ["", `progress trackers ${formatBytes(sram.trackers)}, match tables ${formatBytes(sram.matchTables)}`],
    ["Switch load", `${formatRate(load.perSender)} through the pipeline per sender`],
    ...(packet.recirculations > 0 ? [["", recirculated]] : []),
    ...(load.perSenderInOtherPipe > 0 ? [["", describePipeChange(plan)]] : []),
    ["Host load", `${load.hostPacketsPerSecond.toLocaleString("en-US")} packets per second per task`],
  ];
}

const hasTofinoStages = (plan: SizingPlan): boolean => plan.stages.some(({ chip }) => chip);

/** Returns what each stage holds: a row of column titles, and then a row per stage. */
export function stageTable(plan: SizingPlan): (string | number)[][] {
  const bytes = (amount: number): string => (amount > 0 ? formatBytes(amount) : "-");
  const isTofino = hasTofinoStages(plan);
  const titles = ["stage", "match", "trackers", "log", "exp", "actions", "slots", "SRAM"];
  const tofinoTitles = isTofino ? ["TCAMs", "tables", "ALUs"] : [];
  const rows = plan.stages.map((stage, index) => [
    // A Tofino's tools number its stages from 0.
    isTofino ? index : index + 1,
    bytes(stage.matchTableBytes),
    bytes(stage.trackerBytes),
    stage.logTables || "-",
    stage.expTables || "-",
    stage.bitmatrixActions || "-",
    bytes(stage.slotBytes),
    bytes(stage.sramBytes),
    ...(stage.chip ? [stage.chip.tcamBlocks || "-", stage.chip.logicalTables, stage.chip.statefulAlus || "-"] : []),
  ]);
  return [[...titles, ...tofinoTitles], ...rows];
}

/** Returns the lines that explain the column titles of `stageTable`, which are short so that it fits a terminal. */
export function stageTableLegend(plan: SizingPlan): string[] {
  return [
    "match, trackers, slots: the SRAM for match tables, progress trackers and slot arrays (the partial sums).",
    "log, exp, actions: the number of log tables, exp tables and bitmatrix actions. SRAM: the stage's total.",
    ...(hasTofinoStages(plan)
      ? ["TCAMs, tables, ALUs: the number of TCAM blocks, logical tables and stateful ALUs."]
      : []),
  ];
}

/** Returns the report's first line, which says whether the profile fits. */
export function headline(plan: SizingPlan): string {
  if (!plan.fits) return "Does not fit.";
  const what = plan.tasks > 0 ? `${plan.payloadBytes} B per packet` : "mirroring only";
  return `Fits: ${what}, in ${plan.stagesUsed} of ${plan.profile.budget.stages} stages.`;
}

const indent = (line: string): string => `  ${line}`;

function sectionsIfFits(plan: SizingPlan): string[][] {
  return [
    [headline(plan)],
    formatColumns(summaryRows(plan), "padEnd"),
    formatColumns(stageTable(plan), "padStart"),
    stageTableLegend(plan).map(indent),
  ];
}

function sectionsIfNoFit(plan: SizingPlan): string[][] {
  const remedies =
    plan.remedies.length > 0
      ? ["To make it fit, add the flags on any one of these lines:", ...plan.remedies.map(formatSetFlags).map(indent)]
      : ["No change to the budget or workload makes it fit. Set a smaller coding.tableBytes or coding.bitmatrixBytes."];
  return [
    [headline(plan), ...plan.shortfalls.map(describeShortfall).map(indent)],
    remedies,
    ["The plan that comes closest to fitting:", ...formatColumns(summaryRows(plan), "padEnd")],
  ];
}

/** Formats a plan as the text that `netec size` prints. */
export function formatReport(plan: SizingPlan): string {
  const sections = plan.fits ? sectionsIfFits(plan) : sectionsIfNoFit(plan);
  const paragraphs = sections.map((lines) => lines.join("\n"));
  return [...paragraphs, ...plan.notes].join("\n\n");
}
