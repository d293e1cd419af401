/** The live view's script. It asks the controller for its state twice per second, and keeps the page in step with that. */
import type { EndedView, Picture, RepairView, SwitchView, ViewState } from "../model.js";
import { byId, countOf, KeyedList, setText } from "./dom.js";
import { describeFabric, FabricDrawing } from "./fabric.js";
import { type Outage, outageRow, outagesOf, showFigures, switchRow } from "./health.js";
import { endedRow, queuedRow, type RunningItem, runningRow } from "./repairs.js";
import { RouteDrawing } from "./routes.js";

const POLL_MS = 500;
const TIMEOUT_MS = 5000;

/** Everything on the page that belongs to one run of the controller. */
class Page {
  readonly run: string;
  readonly #fabric: FabricDrawing;
  readonly #routes: RouteDrawing;
  readonly #running = new KeyedList<RunningItem>(
    emptied("running"),
    ({ repair }) => repair.number,
    (item) => runningRow(item, (number) => this.#toggleSelection(number)),
  );
  readonly #queued = new KeyedList<RepairView>(emptied("queued"), (one) => [one.number, one.warnings], queuedRow);
  readonly #finished = new KeyedList<EndedView>(emptied("finished"), ({ key }) => key, endedRow);
  readonly #failures = new KeyedList<EndedView>(emptied("failures"), ({ key }) => key, endedRow);
  readonly #switches = new KeyedList<SwitchView>(emptied("switches"), ({ name }) => name, switchRow);
  readonly #outages = new KeyedList<Outage>(emptied("outages"), ({ what }) => what, outageRow);
  #repairs: readonly RepairView[] = [];
  /** The number of the repair that the user has picked out. */
  #selected: number | undefined;

  constructor(picture: Picture) {
    this.run = picture.run;
    this.#fabric = new FabricDrawing(picture);
    this.#routes = new RouteDrawing(picture, this.#fabric);
    const frame = emptied("picture");
    frame.append(this.#fabric.element);
    frame.scrollLeft = (frame.scrollWidth - frame.clientWidth) / 2;
    setText(byId("fabric-summary"), describeFabric(picture));
  }

  show(state: ViewState): void {
    const { counts, running, queued } = state;
    showFigures(state);
    this.#fabric.update(state);
    this.#repairs = running;
    this.#showRunning();
    this.#queued.show(queued);
    this.#finished.show(state.finished);
    this.#failures.show(state.failures);
    this.#switches.show(state.switches);
    this.#outages.show(outagesOf(state));
    const notShown = counts.running - running.length + counts.queued - queued.length;
    setText(byId("not-shown"), notShown > 0 ? `and ${countOf(notShown, "more repair")}` : "");
    byId("idle").hidden = counts.running + counts.queued > 0;
    byId("standby").hidden = !state.isStandby;
  }

  #showRunning(): void {
    if (!this.#repairs.some(({ number }) => number === this.#selected)) this.#selected = undefined;
    this.#running.show(this.#repairs.map((repair) => ({ repair, isSelected: repair.number === this.#selected })));
    this.#routes.show(this.#repairs, this.#selected);
  }

  #toggleSelection(number: number): void {
    this.#selected = this.#selected === number ? undefined : number;
    this.#showRunning();
    this.#fabric.noteLayer.querySelector(".receiver")?.scrollIntoView({ block: "nearest", inline: "center" });
  }
}

function emptied(id: string): HTMLElement {
  const element = byId(id);
  element.replaceChildren();
  return element;
}

async function fetchJson<Data>(name: string): Promise<Data> {
  const response = await fetch(`view/${name}.json`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

function showConnection(isLive: boolean, lastAnswer: Date | undefined): void {
  const since = lastAnswer ? ` What you see is from ${lastAnswer.toLocaleTimeString()}.` : "";
  document.body.classList.toggle("lost", !isLive);
  setText(byId("connection"), isLive ? "Live" : "No connection");
  setText(byId("lost"), isLive ? "" : `The controller does not answer.${since} This page keeps trying.`);
}

let page: Page | undefined;
let lastAnswer: Date | undefined;

async function refresh(): Promise<void> {
  const state = await fetchJson<ViewState>("state");
  // A controller that has restarted may have another fabric, and numbers its repairs anew.
  if (page?.run !== state.run) page = new Page(await fetchJson<Picture>("picture"));
  if (page.run === state.run) page.show(state);
  lastAnswer = new Date();
}

for (;;) {
  // A tab that nobody can see asks for nothing.
  if (!document.hidden) {
    await refresh().then(
      () => showConnection(true, lastAnswer),
      () => showConnection(false, lastAnswer),
    );
  }
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
