/** The sizing report as a self-contained HTML page. Nothing is escaped, since a plan holds no text from the user. */

import { DATA_OVERHEAD_BYTES, ETHERNET_BYTES, FRAMING_BYTES } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import { axisFor, plot, type Series } from "../../util/plot.js";
import { formatBytes, formatRate } from "../../util/units.js";
import { applyLayer } from "../profile/profile.js";
import { type Profile, TARGET_STAGES } from "../profile/schema.js";
import { CONSTRAINTS } from "../sizing/constraints.js";
import type { SramUse } from "../sizing/costs.js";
import { modelOf } from "../sizing/models.js";
import type { Stage } from "../sizing/placement.js";
import type { SizingPlan } from "../sizing/plan.js";
import { largestPayload } from "../sizing/smallest-budget.js";
import {
  describePipeChange,
  describeShortfall,
  formatSetFlags,
  headline,
  LIMITED_BY,
  stageTable,
  stageTableLegend,
  summaryRows,
} from "./text.js";

/** The link that goodput is quoted for, in bytes per second. */
const EXAMPLE_LINK_RATE = 100e9 / 8;
const CURVE_POINTS = 20;
/** The max number of payload sizes tried per point of a curve, which keeps the report quick. */
const SIZES_PER_POINT = 256;

/** One coloured part of a stage's bar. */
interface SramPart {
  readonly title: string;
  readonly colour: string;
  bytesIn(stage: Stage): number;
}

const SRAM_PARTS: readonly SramPart[] = [
  { title: "match tables", colour: "#999999", bytesIn: (stage) => stage.matchTableBytes },
  { title: "progress trackers", colour: "#009e73", bytesIn: (stage) => stage.trackerBytes },
  {
    title: "log/exp tables",
    colour: "#d55e00",
    bytesIn: (stage) => stage.sramBytes - stage.matchTableBytes - stage.trackerBytes - stage.slotBytes,
  },
  { title: "slot arrays", colour: "#0072b2", bytesIn: (stage) => stage.slotBytes },
];

const STYLE = `
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 64em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em } h2 { font-size: 1.2em; margin-top: 2em } svg { max-width: 100%; height: auto }
table { border-collapse: collapse } th, td { padding: .15em 1.2em .15em 0; text-align: left; vertical-align: top }
th { white-space: nowrap } .wide { overflow-x: auto; margin-top: 1em } .wide th, .wide td { text-align: right; white-space: nowrap }
.binding { border-left: 4px solid #d55e00; padding: .4em .8em; background: #fdf3ec }
.map { display: flex; gap: 3px; text-align: center; font-size: 12px } .map > div { flex: 1; min-width: 0; max-width: 5em }
.stage { height: 180px; display: flex; flex-direction: column-reverse; background: #f1f1f1 }
.key span { display: inline-block; width: .8em; height: .8em; margin: 0 .3em 0 1em }`;

function tableRow(tag: "th" | "td", row: readonly (string | number)[]): string {
  const cells = row.map((cell) => `<${tag}>${cell}</${tag}>`);
  return `<tr>${cells.join("")}</tr>`;
}

function labelledTable(rows: readonly (readonly string[])[]): string {
  const lines = rows.map(([label, value]) => `<tr><th>${label}</th><td>${value}</td></tr>`);
  return `<table>${lines.join("\n")}</table>`;
}

/** Draws a stacked bar of SRAM use per stage, with the same numbers in a table below. */
function stagesSection(plan: SizingPlan): string {
  if (plan.stages.length === 0) return "";
  const { target, budget } = plan.profile;
  const [titles = [], ...rows] = stageTable(plan);
  const bar = (index: number): string => {
    const stage = plan.stages[index];
    const parts = SRAM_PARTS.map(({ title, colour, bytesIn }) => {
      const bytes = stage ? bytesIn(stage) : 0;
      const height = ((100 * bytes) / budget.sramPerStage).toFixed(1);
      return bytes > 0
        ? `<div title="${title}: ${formatBytes(bytes)}" style="height:${height}%;background:${colour}"></div>`
        : "";
    });
    return `<div><div class="stage">${parts.join("")}</div>${target === "bmv2" ? index + 1 : index}</div>`;
  };
  const bars = range(Math.max(budget.stages, plan.stages.length)).map(bar);
  const colourKey = SRAM_PARTS.map(({ title, colour }) => `<span style="background:${colour}"></span>${title}`);
  return `<h2>Resource use per stage</h2>
<p>A full bar is the budget of ${formatBytes(budget.sramPerStage)} of SRAM per stage.<span class="key">${colourKey.join("")}</span></p>
<div class="map">${bars.join("\n")}</div>
<div class="wide"><table>${tableRow("th", titles)}${rows.map((row) => tableRow("td", row)).join("\n")}</table></div>
<p>${stageTableLegend(plan).join("<br>")}</p>`;
}

/** Returns evenly spaced whole numbers from 1 to `last`, as the x values of a curve. */
function samplePoints(last: number): number[] {
  const points = range(CURVE_POINTS + 1).map((step) => Math.max(1, Math.round((step * last) / CURVE_POINTS)));
  return [...new Set(points)];
}

function chart(title: string, xTitle: string, yTitle: string, series: readonly Series[]): string {
  const points = series.flatMap(({ points }) => points);
  const xValues = points.map(([x]) => x);
  const yValues = points.map(([, y]) => y);
  return plot(title, axisFor(xTitle, xValues), axisFor(yTitle, yValues), series);
}

/** Plots the payload per pass that each multiplication method reaches as the stage budget grows. */
function payloadChart({ profile, passes, fits, bytesPerPass }: SizingPlan): string {
  const maxStages = profile.target === "bmv2" ? profile.budget.stages : TARGET_STAGES[profile.target];
  const curve = (name: string, multiply: Profile["coding"]["multiply"]): Series => ({
    name,
    style: "line",
    points: samplePoints(maxStages).map((stages) => {
      const changed = applyLayer(profile, {
        budget: { stages },
        coding: { multiply, tableBytes: "auto", bitmatrixBytes: "auto" },
      });
      return [stages, largestPayload(changed, SIZES_PER_POINT) / passes];
    }),
  });
  const thisPlan: Series = { name: "this plan", style: "dots", points: [[profile.budget.stages, bytesPerPass]] };
  return chart("Payload per pass, by stage budget and multiplication method", "stages", "bytes per pass", [
    curve("by the senders", "sender"),
    curve("best in the switch", "auto"),
    curve("by table", "table"),
    curve("by bitmatrix", "bitmatrix"),
    ...(fits ? [thisPlan] : []),
  ]);
}

/** Plots how SRAM use grows with the number of tasks, for the plan's payload. */
function sramChart(plan: SizingPlan): string {
  const sramAt = (tasks: number): SramUse => modelOf(applyLayer(plan.profile, { workload: { tasks } })).sram(plan);
  const counts = samplePoints(Math.max(plan.tasks, plan.maxTasks));
  const title = `SRAM by number of tasks, up to ${plan.fits ? "the max that fits" : "the number requested"}`;
  return chart(title, "tasks", "MB of SRAM", [
    { name: "total", style: "line", points: counts.map((tasks) => [tasks, sramAt(tasks).total / 1e6]) },
    { name: "slot arrays", style: "line", points: counts.map((tasks) => [tasks, sramAt(tasks).slotArrays / 1e6]) },
    { name: "this plan", style: "dots", points: [[plan.tasks, plan.sramBytes.total / 1e6]] },
  ]);
}

function trafficTable(plan: SizingPlan): string {
  const { payloadBytes, load } = plan;
  const { workload, coding, packet } = plan.profile;
  const efficiency = payloadBytes / (payloadBytes + DATA_OVERHEAD_BYTES + ETHERNET_BYTES + FRAMING_BYTES);
  const example = `${formatRate(efficiency * EXAMPLE_LINK_RATE)} of shard data on a link of ${formatRate(EXAMPLE_LINK_RATE)}`;
  const linkUse = `${formatRate(workload.rate / efficiency)} of each sender's link and of the receiver's`;
  const recirculated =
    packet.recirculations > 0
      ? `${formatRate(load.recirculated)} when all ${workload.tasks} tasks have ${coding.maxSenders} senders`
      : "nothing, since each packet takes one pass";
  const rows = [
    ["Goodput", `${(100 * efficiency).toFixed(1)}% of a link, such as ${example}`],
    ["Per task", `${formatRate(workload.rate)} of shard data takes ${linkUse}`],
    ["Recirculated", recirculated],
  ];
  if (load.perSenderInOtherPipe > 0) rows.push(["Between pipes", describePipeChange(plan)]);
  return labelledTable(rows);
}

/** The sections that only a program with repair tasks has. */
function repairSections(plan: SizingPlan): string {
  return `<h2>Trade-offs</h2>
${payloadChart(plan)}
${sramChart(plan)}
<h2>Expected traffic</h2>
${trafficTable(plan)}`;
}

/** Returns the highlighted text under the title: what limits the payload, or else why nothing fits and the remedies. */
function callout(plan: SizingPlan): string {
  if (!plan.fits) {
    const remedies = plan.remedies.map((remedy) => `It would fit with <code>${formatSetFlags(remedy)}</code>`);
    return [...plan.shortfalls.map(describeShortfall), ...remedies].join("<br>");
  }
  if (plan.tasks === 0) return "This program only mirrors writes, and runs no repairs.";
  return `The payload is limited by ${CONSTRAINTS[plan.binding]}.`;
}

/** Formats a plan as the page that `netec size --format html` prints. `preface` is a line to show under the title. */
export function formatHtmlReport(plan: SizingPlan, preface?: string): string {
  const summary = summaryRows(plan).filter(([label]) => label !== LIMITED_BY);
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>netec on ${plan.profile.target}</title><style>${STYLE}</style></head><body>
<h1>netec on ${plan.profile.target}. ${headline(plan)}</h1>
${preface ? `<p>${preface}</p>` : ""}
<p class="binding">${callout(plan)}</p>
${plan.fits ? "" : "<h2>The plan that comes closest to fitting</h2>"}
${labelledTable(summary)}
${stagesSection(plan)}
${plan.tasks > 0 ? repairSections(plan) : ""}
${plan.notes.map((note) => `<p>${note}</p>`).join("")}
</body></html>`;
}
