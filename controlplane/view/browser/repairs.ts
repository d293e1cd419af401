/** The lists of repairs: those that are running or queued, and those that have ended. */
import type { EndedView, RepairView, RouteView } from "../model.js";
import { type Child, html, type Row, setText, svg, userText } from "./dom.js";
import { styleOf } from "./routes.js";

const OUTCOME_MARKS: Readonly<Record<EndedView["outcome"], string>> = { done: "✓", warned: "!", failed: "✕" };

function describeRoute(route: RouteView | undefined, receiver: string): string {
  if (!route) return "Setting up";
  const senders = route.senders.map(({ host }) => host);
  if (route.via === "chain") return `Chain: ${[...senders, receiver].join(" → ")}`;
  const from = [...new Set(senders)].join(", ");
  if (route.via === "host") return `Decoded on ${receiver}, from ${from}`;
  return `Summed in ${route.summingSwitches.join(", ") || "the switches"}, from ${from}`;
}

const ownerNote = (owner: string): Child[] => (owner ? [" · owner ", userText(owner)] : []);
const detailsOf = (texts: readonly string[]): HTMLElement[] => texts.map((text) => html("pre", "detail", text));

/** A running repair, with whether the user has selected it. */
export interface RunningItem {
  readonly repair: RepairView;
  readonly isSelected: boolean;
}

export function runningRow({ repair }: RunningItem, onSelect: (number: number) => void): Row<RunningItem> {
  const swatch = svg("svg", { class: "swatch", viewBox: "0 0 36 8" }, svg("path", { class: "flow", d: "M2 4H34" }));
  const button = html("button", "", swatch, `Repair ${repair.number}`);
  button.title = "Pick this repair out in the picture";
  button.addEventListener("click", () => onSelect(repair.number));
  const rate = html("span", "rate");
  const code = html("span", "");
  const bar = document.createElement("progress");
  bar.setAttribute("aria-label", `Progress of repair ${repair.number}`);
  const progress = html("span", "bytes");
  const percent = html("span", "");
  const route = html("p", "muted way");
  const warnings = html("div", "warned");
  const element = html(
    "li",
    `repair ${styleOf(repair)}`,
    html("p", "spread", button, rate),
    html("p", "file", userText(`${repair.host}:${repair.path}`)),
    html("p", "muted", `Shard ${repair.shard}`, code, ...ownerNote(repair.owner)),
    bar,
    html("p", "spread muted", progress, percent),
    route,
    warnings,
  );
  return {
    element,
    update({ repair: now, isSelected }) {
      button.setAttribute("aria-pressed", String(isSelected));
      bar.value = now.fraction;
      setText(rate, now.route && !now.rate ? "verifying" : now.rate);
      setText(code, now.code && ` of ${now.code}`);
      setText(progress, now.progress);
      setText(percent, `${Math.floor(100 * now.fraction)}%`);
      setText(route, describeRoute(now.route, now.host));
      warnings.append(...detailsOf(now.warnings.slice(warnings.childElementCount)));
    },
  };
}

export function queuedRow({ number, host, path, owner, warnings }: RepairView): Row<RepairView> {
  const element = html(
    "li",
    "queued warned",
    html("p", "muted", `Repair ${number} is queued`, ...ownerNote(owner)),
    html("p", "file", userText(`${host}:${path}`)),
    ...detailsOf(warnings),
  );
  return { element };
}

export function endedRow({ outcome, heading, time, files, owner, summary, details }: EndedView): Row<EndedView> {
  const clock = html("time", "muted", new Date(time).toLocaleString());
  clock.setAttribute("datetime", time);
  const element = html(
    "li",
    `ended ${outcome}`,
    html("p", "spread", html("strong", "", html("span", "mark", OUTCOME_MARKS[outcome]), heading), clock),
    ...files.map((file) => html("p", "file", userText(file))),
    html("p", "muted", summary, ...ownerNote(owner)),
    ...detailsOf(details),
  );
  return { element };
}
