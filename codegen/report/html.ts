/** The sizing report as one page that needs nothing else. A plan holds only numbers and netec's own words. */

import { DATA_OVERHEAD_BYTES, ETHERNET_BYTES } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import { axisFor, plot, type Series } from "../../util/plot.js";
import { formatBytes, formatRate } from "../../util/units.js";
import { applyLayer } from "../profile/profile.js";
import { type Profile, TARGET_STAGES } from "../profile/schema.js";
import { CONSTRAINTS } from "../sizing/constraints.js";
import { modelOf } from "../sizing/models.js";
import type { Stage } from "../sizing/placement.js";
import type { SizingPlan } from "../sizing/plan.js";
import { payloadOf } from "../sizing/smallest-budget.js";
import { asFlags, describeShortfall, figures, stageTable, verdictOf } from "./text.js";

/** The frame check sequence, the preamble and the gap between frames. */
const WIRE_BYTES = 24;
const LINK_RATE = 100e9 / 8;
const CURVE_POINTS = 20;
const CURVE_SIZES = 256;

const PARTS: readonly { title: string; colour: string; of(stage: Stage): number }[] = [
  { title: "match tables", colour: "#999999", of: (stage) => stage.matchTableBytes },
  { title: "trackers", colour: "#009e73", of: (stage) => stage.trackerBytes },
  {
    title: "log/exp tables",
    colour: "#d55e00",
    of: (stage) => stage.sramBytes - stage.matchTableBytes - stage.trackerBytes - stage.slotBytes,
  },
  { title: "slot arrays", colour: "#0072b2", of: (stage) => stage.slotBytes },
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

const cells = (tag: string, row: readonly (string | number)[]): string =>
  row.map((cell) => `<${tag}>${cell}</${tag}>`).join("");
const pairs = (rows: readonly (readonly string[])[]): string =>
  `<table>${rows.map(([name, value]) => `<tr><th>${name}</th><td>${value}</td></tr>`).join("\n")}</table>`;

function stageMap(plan: SizingPlan): string {
  if (plan.stages.length === 0) return "";
  const { target, budget } = plan.profile;
  const [titles = [], ...rows] = stageTable(plan);
  const bar = (index: number): string => {
    const stage = plan.stages[index];
    const parts = PARTS.map(({ title, colour, of }) => {
      const bytes = stage ? of(stage) : 0;
      const height = ((100 * bytes) / budget.sramPerStage).toFixed(1);
      return bytes > 0
        ? `<div title="${title}: ${formatBytes(bytes)}" style="height:${height}%;background:${colour}"></div>`
        : "";
    });
    return `<div><div class="stage">${parts.join("")}</div>${target === "bmv2" ? index + 1 : index}</div>`;
  };
  return `<h2>The stages</h2>
<p>Each bar is one stage's ${formatBytes(budget.sramPerStage)} of SRAM.<span class="key">${PARTS.map(({ title, colour }) => `<span style="background:${colour}"></span>${title}`).join("")}</span></p>
<div class="map">${range(Math.max(budget.stages, plan.stages.length)).map(bar).join("\n")}</div>
<div class="wide"><table><tr>${cells("th", titles)}</tr>${rows.map((row) => `<tr>${cells("td", row)}</tr>`).join("\n")}</table></div>`;
}

/** Whole numbers from 1 to `last`, evenly spread. */
const spread = (last: number): number[] => [
  ...new Set(range(CURVE_POINTS + 1).map((step) => Math.max(1, Math.round((step * last) / CURVE_POINTS)))),
];

function chart(title: string, across: string, up: string, series: readonly Series[]): string {
  const points = series.flatMap(({ points }) => points);
  return plot(
    title,
    axisFor(
      across,
      points.map(([x]) => x),
    ),
    axisFor(
      up,
      points.map(([, y]) => y),
    ),
    series,
  );
}

function bytesAgainstStages({ profile, passes, fits, bytesPerPass }: SizingPlan): string {
  const last = profile.target === "bmv2" ? profile.budget.stages : TARGET_STAGES[profile.target];
  const curve = (name: string, multiply: Profile["coding"]["multiply"]): Series => ({
    name,
    style: "line",
    points: spread(last).map((stages) => {
      const changed = applyLayer(profile, {
        budget: { stages },
        coding: { multiply, tableBytes: "auto", bitmatrixBytes: "auto" },
      });
      return [stages, payloadOf(changed, CURVE_SIZES) / passes];
    }),
  });
  return chart("Bytes a pass against stages", "stages", "bytes a pass", [
    curve("by the senders", "sender"),
    curve("best in the switch", "auto"),
    curve("by table", "table"),
    curve("by bitmatrix", "bitmatrix"),
    ...(fits ? [{ name: "this plan", style: "dots", points: [[profile.budget.stages, bytesPerPass]] } as const] : []),
  ]);
}

function tasksAgainstSram(plan: SizingPlan): string {
  const sramAt = (tasks: number) => modelOf(applyLayer(plan.profile, { workload: { tasks } })).sram(plan);
  const counts = spread(Math.max(plan.tasks, plan.maxTasks));
  return chart(
    `SRAM against tasks, up to ${plan.fits ? "the most that fit" : "those asked for"}`,
    "tasks",
    "MB of SRAM",
    [
      { name: "in all", style: "line", points: counts.map((tasks) => [tasks, sramAt(tasks).total / 1e6]) },
      { name: "slot arrays", style: "line", points: counts.map((tasks) => [tasks, sramAt(tasks).slotArrays / 1e6]) },
      { name: "this plan", style: "dots", points: [[plan.tasks, plan.sramBytes.total / 1e6]] },
    ],
  );
}

function traffic({ payloadBytes, load, profile }: SizingPlan): string {
  const { workload, coding, packet, target } = profile;
  const share = payloadBytes / (payloadBytes + DATA_OVERHEAD_BYTES + ETHERNET_BYTES + WIRE_BYTES);
  return pairs([
    [
      "Goodput",
      `${(100 * share).toFixed(1)}% of a link: ${formatRate(share * LINK_RATE)} of shard on ${formatRate(LINK_RATE)}`,
    ],
    [
      "A task",
      `${formatRate(workload.rate)} of shard takes ${formatRate(workload.rate / share)} of each sender's link, and of the receiver's`,
    ],
    [
      "Recirculated",
      packet.recirculations > 0
        ? `${formatRate(load.recirculated)} when all ${workload.tasks} tasks have ${coding.maxSenders} senders`
        : "nothing, with one pass",
    ],
    ...(target === "bmv2"
      ? []
      : [
          [
            "Between pipes",
            "a packet from outside the receiver's pipe goes round once more, through that pipe's one recirculation port",
          ],
        ]),
  ]);
}

/** `preface` is a line to show first. */
export function formatHtmlReport(plan: SizingPlan, preface?: string): string {
  const trouble = plan.fits
    ? plan.tasks > 0
      ? `Bound by ${CONSTRAINTS[plan.binding]}.`
      : "This program repairs nothing."
    : [
        ...plan.shortfalls.map(describeShortfall),
        ...plan.remedies.map((remedy) => `It fits with <code>${asFlags(remedy)}</code>`),
      ].join("<br>");
  const repairs = (): string =>
    `<h2>Trade-offs</h2>\n${bytesAgainstStages(plan)}\n${tasksAgainstSram(plan)}\n<h2>Expected traffic</h2>\n${traffic(plan)}`;
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>netec on ${plan.profile.target}</title><style>${STYLE}</style></head><body>
<h1>netec on ${plan.profile.target}. ${verdictOf(plan)}</h1>
${preface ? `<p>${preface}</p>` : ""}
<p class="binding">${trouble}</p>
${plan.fits ? "" : "<h2>The nearest miss</h2>"}
${pairs(figures(plan).filter(([name]) => name !== "Bound by"))}
${stageMap(plan)}
${plan.tasks > 0 ? repairs() : ""}
${plan.notes.map((note) => `<p>${note}</p>`).join("")}
</body></html>`;
}
