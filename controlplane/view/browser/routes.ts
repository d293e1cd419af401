/** Draws each running repair's tree or chain over the fabric. */
import type { LinkUse, Picture, PictureNode, Point, RepairView, RouteView } from "../model.js";
import { type Curve, pathOf, pointAt, reversed, shifted } from "./curves.js";
import { KeyedList, type Row, svg } from "./dom.js";
import type { FabricDrawing } from "./fabric.js";

/** picture.css has this many pairs of a colour and a dash pattern. */
const STYLES = 6;
/** Repairs on the same link run side by side in this many lanes. Any more share those. */
const LANES = 3;
const LANE_WIDTH = 5;
const NOTE_GAP = 14;
const CHARACTER_WIDTH = 6.8;

/** The class that gives a repair its colour and its dashes, in the picture and in the list alike. */
export const styleOf = ({ number }: RepairView): string => `style-${(number - 1) % STYLES}`;

interface DrawnRepair {
  readonly repair: RepairView;
  readonly route: RouteView;
  readonly lane: number;
  readonly isDimmed: boolean;
}

function drawBadge({ x, y }: Point, text: string, className: string): SVGElement {
  const width = Math.max(20, text.length * CHARACTER_WIDTH + 12);
  return svg(
    "g",
    { class: `badge ${className}`, transform: `translate(${x} ${y})` },
    svg("rect", { x: -width / 2, y: -10, width, height: 20, rx: 10 }),
    svg("text", {}, text),
  );
}

/** The place for a note, on the side of a host that is away from its link. */
function besideHost({ x, y, height, isOnTop }: PictureNode): Point {
  return { x, y: y + (isOnTop ? -1 : 1) * (height / 2 + NOTE_GAP) };
}

/** Says what a host sends. */
function describeSender({ senders }: RouteView, host: string): string {
  const shards = senders.filter((sender) => sender.host === host).map(({ shard }) => shard);
  return shards.length === 1 ? `shard ${shards[0]}` : `${shards.length} shards`;
}

export class RouteDrawing {
  readonly #picture: Picture;
  readonly #nodes: ReadonlyMap<string, PictureNode>;
  readonly #routes: KeyedList<DrawnRepair>;
  readonly #notes: KeyedList<DrawnRepair>;
  #lanes = new Map<number, number>();

  constructor(picture: Picture, { routeLayer, noteLayer }: FabricDrawing) {
    this.#picture = picture;
    this.#nodes = new Map(picture.nodes.map((node) => [node.name, node]));
    const keyOf = ({ repair, route }: DrawnRepair): unknown => [repair.number, route];
    this.#routes = new KeyedList(routeLayer, keyOf, (drawn) => this.#drawRoute(drawn));
    this.#notes = new KeyedList(noteLayer, keyOf, (drawn) => ({ element: this.#drawNotes(drawn) }));
  }

  /** Draws every repair's route. Only one has notes: the one that the user has selected, or else the oldest. */
  show(repairs: readonly RepairView[], selected: number | undefined): void {
    this.#lanes = new Map([...this.#lanes].filter(([number]) => repairs.some((repair) => repair.number === number)));
    const drawn = repairs.flatMap((repair): DrawnRepair[] => {
      const { route, number } = repair;
      const isDimmed = selected !== undefined && selected !== number;
      return route ? [{ repair, route, isDimmed, lane: this.#laneOf(number) }] : [];
    });
    this.#routes.show(drawn);
    this.#notes.show(drawn.filter(({ isDimmed }) => !isDimmed).slice(0, 1));
  }

  /** A repair keeps its lane for as long as it runs. */
  #laneOf(number: number): number {
    const taken = new Set(this.#lanes.values());
    let lane = this.#lanes.get(number) ?? 0;
    if (!this.#lanes.has(number)) while (taken.has(lane)) lane++;
    this.#lanes.set(number, lane);
    return lane % LANES;
  }

  #curveOf({ link, isReversed }: LinkUse, lane: number): Curve {
    const curve = this.#picture.links[link] as Curve;
    return shifted(isReversed ? reversed(curve) : curve, (lane + 0.9) * LANE_WIDTH);
  }

  #endsOf({ link, isReversed }: LinkUse): { from: string; to: string } {
    const { from = "", to = "" } = this.#picture.links[link] ?? {};
    return isReversed ? { from: to, to: from } : { from, to };
  }

  #drawRoute({ repair, route, lane }: DrawnRepair): Row<DrawnRepair> {
    const streams = route.links.map((use) => {
      const curve = this.#curveOf(use, lane);
      const { from, to } = this.#endsOf(use);
      const { x, y, angle } = pointAt(curve, 0.68 - 0.16 * lane);
      return svg(
        "g",
        { class: "stream", "data-from": from, "data-to": to, "data-streams": use.streams },
        svg("title", {}, `Repair ${repair.number}: ${from} → ${to}`),
        svg("path", { class: "flow", d: pathOf(curve) }),
        svg("path", { class: "arrow", d: "M-6 -6L7 0L-6 6Z", transform: `translate(${x} ${y}) rotate(${angle})` }),
      );
    });
    const attributes = { class: `route ${styleOf(repair)}`, "data-repair": repair.number, "data-via": route.via };
    const element = svg("g", attributes, ...streams);
    return { element, update: ({ isDimmed }) => void element.classList.toggle("dimmed", isDimmed) };
  }

  #drawNotes({ repair, route, lane }: DrawnRepair): SVGElement {
    const notes = svg("g", { class: `notes ${styleOf(repair)}` });
    const mark = (name: string, draw: (node: PictureNode) => SVGElement): void => {
      const node = this.#nodes.get(name);
      if (!node) return;
      const note = draw(node);
      note.setAttribute("data-name", name);
      notes.append(note);
    };
    const markCorner = (name: string, text: string, className: string): void =>
      mark(name, ({ x, y, width, height }) => drawBadge({ x: x + width / 2, y: y - height / 2 }, text, className));

    // Hosts that are too small for their names are too close together for notes.
    const senders = [...new Set(route.senders.map(({ host }) => host))].filter((host) => this.#nodes.get(host)?.label);
    for (const [position, host] of senders.entries()) {
      if (host !== repair.host)
        mark(host, (node) => svg("text", { class: "sender", ...besideHost(node) }, describeSender(route, host)));
      if (route.via === "chain") markCorner(host, String(position + 1), "position");
    }
    for (const name of route.summingSwitches) markCorner(name, "Σ", "sum");
    if (route.via === "host") markCorner(repair.host, "Σ", "sum");
    for (const use of route.links.filter(({ streams }) => streams > 1))
      notes.append(drawBadge(pointAt(this.#curveOf(use, lane), 0.3), `×${use.streams}`, "streams"));
    mark(repair.host, (node) => drawBadge(besideHost(node), `repair ${repair.number}`, "receiver"));
    return notes;
  }
}
