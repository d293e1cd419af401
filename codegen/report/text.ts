import { recordBytes } from "../../protocol/record-stream.js";
import { formatBytes, formatRate } from "../../util/units.js";
import { CONSTRAINTS, type Shortfall } from "../sizing/constraints.js";
import type { SizingPlan } from "../sizing/plan.js";

export function columns(rows: readonly (readonly (string | number)[])[], align: "padStart" | "padEnd"): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => String(row[column]).length));
  return rows.map((row) => `  ${row.map((cell, column) => String(cell)[align](width(column))).join("  ")}`.trimEnd());
}

export function describeShortfall({ constraint, needed, available, unit }: Shortfall): string {
  if (unit === "features") return CONSTRAINTS[constraint];
  const exact = (amount: number): string => (unit === "bytes" ? `${amount} B` : String(amount));
  const show = unit === "bytes" && formatBytes(needed) !== formatBytes(available) ? formatBytes : exact;
  return `${CONSTRAINTS[constraint]}: needs ${show(needed)}, has ${show(available)}, short by ${show(needed - available)}`;
}

export const asFlags = (settings: readonly string[]): string => settings.map((setting) => `--set ${setting}`).join(" ");

/** Why a plan does not fit, and the first cure, in one line. */
export function explainWhyNoFit(plan: SizingPlan): string {
  const cure = plan.remedies[0] ? `; it would fit with ${asFlags(plan.remedies[0])}` : "";
  return `the profile does not fit (${plan.shortfalls.map(describeShortfall).join("; ")})${cure}`;
}

export function describeSplit(plan: SizingPlan): string {
  const parts = [
    [plan.tableBytes, "by table"],
    [plan.bitmatrixBytes, "by bitmatrix"],
    [plan.xorBytes, "multiplied by the senders"],
  ] as const;
  return parts.flatMap(([bytes, method]) => (bytes > 0 ? [`${bytes} B ${method}`] : [])).join(" + ");
}

export function figures(plan: SizingPlan): string[][] {
  const { budget, coding, packet, workload } = plan.profile;
  const { limits, sramBytes: sram, load } = plan;
  const recirculated = `${formatRate(load.recirculated)} recirculated when every task has ${coding.maxSenders} senders`;
  const { mirror } = plan;
  const mirroring = mirror
    ? [
        [
          "Mirroring",
          `${mirror.pipelines} ${mirror.pipelines === 1 ? "pipeline" : "pipelines"} in ${mirror.modes.join(" or ")} mode, with ${formatBytes(mirror.sramBytes)} of SRAM`,
        ],
      ]
    : [];
  const total = ["SRAM", `${formatBytes(sram.total)} of ${formatBytes(budget.stages * budget.sramPerStage)}`];
  if (plan.tasks === 0) return [...mirroring, total];
  const alone = (bytes: number): string => (bytes > 0 ? `${bytes} B` : "no size fits");
  return [
    ["A pass", `${plan.bytesPerPass} B in GF(2^${coding.symbolBits}): ${describeSplit(plan)}`],
    ["A packet", `${plan.payloadBytes} B of payload in ${plan.passes} ${plan.passes === 1 ? "pass" : "passes"}`],
    [
      "Limits",
      plan.profile.target === "bmv2"
        ? `C1 ${limits.tableBytes} B by table, C2 ${limits.bitmatrixBytes} B by bitmatrix, C3 ${limits.parsableBytes} B`
        : `${alone(limits.tableBytes)} by table alone, ${alone(limits.bitmatrixBytes)} by bitmatrix alone`,
    ],
    ["Bound by", CONSTRAINTS[plan.binding]],
    [
      "A task",
      `${formatBytes(plan.slotArrayBytes)} in ${plan.slotsPerTask} slots, ` +
        `for ${formatRate(workload.rate)} at an RTT of ${Number((workload.rtt * 1e6).toPrecision(6))} µs`,
    ],
    ["Tasks", plan.fits ? `${plan.tasks}, of the ${plan.maxTasks} that fit with this split` : `${plan.tasks}`],
    ...(plan.profile.features.tcpProxy ? [["TCP proxy", `segments of ${recordBytes(plan.payloadBytes)} B`]] : []),
    ...mirroring,
    total,
    ["", `log/exp tables ${formatBytes(sram.logExpTables)}, slot arrays ${formatBytes(sram.slotArrays)},`],
    ["", `trackers ${formatBytes(sram.trackers)}, match tables ${formatBytes(sram.matchTables)}`],
    ["Load", `${formatRate(load.perSender)} through the switch's pipeline for each sender`],
    ...(packet.recirculations > 0 ? [["", recirculated]] : []),
    ["A host", `${load.hostPacketsPerSecond.toLocaleString("en-US")} packets per second for each task`],
  ];
}

export function stageTable(plan: SizingPlan): (string | number)[][] {
  const bytes = (amount: number): string => (amount > 0 ? formatBytes(amount) : "-");
  const isChip = plan.stages.some(({ chip }) => chip);
  const rows = plan.stages.map((stage, index) => [
    // A Tofino's tools count its stages from 0.
    isChip ? index : index + 1,
    bytes(stage.matchTableBytes),
    bytes(stage.trackerBytes),
    stage.logTables || "-",
    stage.expTables || "-",
    stage.bitmatrixActions || "-",
    bytes(stage.slotBytes),
    bytes(stage.sramBytes),
    ...(stage.chip ? [stage.chip.tcamBlocks || "-", stage.chip.logicalTables, stage.chip.statefulAlus || "-"] : []),
  ]);
  const titles = [
    "stage",
    "match",
    "trackers",
    "log",
    "exp",
    "actions",
    "slots",
    "SRAM",
    ...(isChip ? ["TCAMs", "tables", "ALUs"] : []),
  ];
  return [titles, ...rows];
}

export const verdictOf = (plan: SizingPlan): string =>
  plan.fits
    ? `Fits: ${plan.tasks > 0 ? `${plan.payloadBytes} B a packet` : "mirroring alone"}, in ${plan.stagesUsed} of ${plan.profile.budget.stages} stages.`
    : "Does not fit.";

export function formatReport(plan: SizingPlan): string {
  const sections = plan.fits
    ? [[verdictOf(plan)], columns(figures(plan), "padEnd"), columns(stageTable(plan), "padStart")]
    : [
        [verdictOf(plan), ...plan.shortfalls.map((shortfall) => `  ${describeShortfall(shortfall)}`)],
        plan.remedies.length > 0
          ? ["Any one of these lines makes it fit:", ...plan.remedies.map((remedy) => `  ${asFlags(remedy)}`)]
          : ["No budget or workload makes it fit; pin a smaller split."],
        ["The nearest miss:", ...columns(figures(plan), "padEnd")],
      ];
  return [...sections, ...plan.notes.map((note) => [note])].map((lines) => lines.join("\n")).join("\n\n");
}
