/** The figures at the top of the page, the table of switches, and the list of what is down. */
import type { SwitchView, Usage, ViewState } from "../model.js";
import { byId, html, type Row, setText } from "./dom.js";

const ROLE_WORDS: Readonly<Record<SwitchView["role"], string>> = {
  primary: "✓ up",
  standby: "standby",
  down: "✕ down",
};

const format = (count: number): string => count.toLocaleString("en");
const describeUsage = ({ used, total }: Usage): string => (total > 0 ? `${format(used)} of ${format(total)}` : "–");

function showHealth(id: string, down: number | undefined, total: number): void {
  const element = byId(id);
  element.parentElement?.toggleAttribute("hidden", total === 0);
  setText(
    element,
    down === undefined ? "checking" : `${down > 0 ? "✕ " : ""}${format(total - down)} of ${format(total)}`,
  );
  element.classList.toggle("bad", Boolean(down));
}

export function showFigures({ counts, rate, switches, agents }: ViewState): void {
  setText(byId("count-running"), format(counts.running));
  setText(byId("count-queued"), format(counts.queued));
  setText(byId("count-writes"), format(counts.writes));
  setText(byId("total-rate"), rate);
  showHealth("switches-up", switches.filter(({ role }) => role === "down").length, switches.length);
  showHealth("agents-up", agents.down?.length, agents.total);
}

export function switchRow({ name }: SwitchView): Row<SwitchView> {
  const state = html("td", "");
  const bar = document.createElement("progress");
  bar.setAttribute("aria-label", `Slots in use on ${name}`);
  const slots = html("span", "slots");
  const tasks = html("td", "");
  const mirrors = html("td", "");
  return {
    element: html("tr", "", html("th", "file", name), state, html("td", "", slots, bar), tasks, mirrors),
    update(device) {
      setText(state, ROLE_WORDS[device.role]);
      state.className = device.role;
      bar.value = device.slots.total > 0 ? device.slots.used / device.slots.total : 0;
      setText(slots, describeUsage(device.slots));
      setText(tasks, describeUsage(device.tasks));
      setText(mirrors, describeUsage(device.mirrors));
    },
  };
}

/** A switch or an agent that is down. */
export interface Outage {
  readonly what: string;
  readonly error: string;
}

export function outagesOf({ switches, agents }: ViewState): Outage[] {
  const downSwitches = switches.filter(({ role }) => role === "down");
  return [
    ...downSwitches.map(({ name, error }) => ({ what: `The switch ${name} is down`, error })),
    ...(agents.down ?? []).map(({ name, error }) => ({ what: `The agent of ${name} is down`, error })),
  ];
}

export function outageRow({ what }: Outage): Row<Outage> {
  const cause = html("pre", "detail");
  return {
    element: html("li", "failed", html("strong", "", html("span", "mark", "✕"), what), cause),
    update: ({ error }) => setText(cause, error),
  };
}
