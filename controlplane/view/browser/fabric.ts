/** Draws the switches, hosts and links, and marks what is down and how full each switch is. */
import type { Picture, PictureLink, PictureNode, SwitchView, ViewState } from "../model.js";
import { pathOf, pointAt } from "./curves.js";
import { countOf, setText, svg } from "./dom.js";

/** A picture that is wider than its frame shrinks to this share of its size at most, and beyond that it scrolls. */
const MIN_SCALE = 0.62;
const MAX_SCALE = 1.15;
/** With more links than this, their rates are only in their tooltips. */
const MAX_LABELLED_LINKS = 32;
/** With more links than this, they are drawn faintly, and nothing moves. */
const CROWDED_LINKS = 256;
const METER_INSET = 12;
const METER_HEIGHT = 5;
const RATE_GAP = 14;

/** The parts of a node that change. */
interface NodeParts {
  readonly node: PictureNode;
  readonly group: SVGElement;
  readonly tooltip: SVGElement;
  /** Only a programmed switch has a meter of its slots. */
  readonly meter?: SVGElement;
}

/** The cross that shows on a node's corner while it is down. On a small host it covers the whole box. */
function drawDownMark({ label, width, height }: PictureNode): SVGElement {
  const transform = label ? `translate(${-width / 2} ${-height / 2})` : "scale(0.75)";
  return svg(
    "g",
    { class: "down-mark", transform },
    svg("circle", { r: 9 }),
    svg("path", { d: "M-4 -4l8 8m0 -8l-8 8" }),
  );
}

function drawNode(node: PictureNode): NodeParts {
  const { kind, name, label, x, y, width, height } = node;
  const tooltip = svg("title", {}, name);
  const radius = kind === "host" ? Math.min(5, height / 5) : 12;
  const group = svg(
    "g",
    { class: `node ${kind}`, "data-name": name, transform: `translate(${x} ${y})` },
    tooltip,
    svg("rect", { class: "box", x: -width / 2, y: -height / 2, width, height, rx: radius }),
    svg("text", { class: "name", y: kind === "host" ? 0 : -6 }, label),
    drawDownMark(node),
  );
  if (kind === "ordinary") group.append(svg("text", { class: "remark", y: 11 }, "ordinary"));
  if (kind !== "switch") return { node, group, tooltip };
  const bounds = { x: METER_INSET - width / 2, y: 8, height: METER_HEIGHT, rx: METER_HEIGHT / 2 };
  const meter = svg("rect", { ...bounds, class: "meter-fill", width: 0 });
  group.append(svg("rect", { ...bounds, class: "meter-track", width: width - 2 * METER_INSET }), meter);
  return { node, group, tooltip, meter };
}

function drawLink(link: PictureLink): SVGElement {
  const tooltip = svg("title", {}, `${link.from} – ${link.to}${link.rate ? `: ${link.rate}` : ""}`);
  return svg("path", { class: "link", d: pathOf(link) }, tooltip);
}

/** Writes a link's rate clear of the streams on it: beside a steep link, and along a flat one. */
function drawRate(link: PictureLink): SVGElement {
  const { start, end, rate = "" } = link;
  const middle = pointAt(link, 0.5);
  if (Math.abs(end.y - start.y) > Math.abs(end.x - start.x))
    return svg("text", { class: "link-rate beside", x: middle.x - RATE_GAP, y: middle.y }, rate);
  // Links between two rows tend to cross in the middle, so their labels go toward the upper end.
  const { x, y, angle } = pointAt(link, 0.5 - 0.24 * Math.sign(end.y - start.y));
  const upright = Math.abs(angle) > 90 ? angle + 180 : angle;
  return svg("text", { class: "link-rate", y: -RATE_GAP, transform: `translate(${x} ${y}) rotate(${upright})` }, rate);
}

/** The rate that every link has, if there is one. */
function commonRate({ links }: Picture): string | undefined {
  return links.every(({ rate }) => rate === links[0]?.rate) ? links[0]?.rate : undefined;
}

export function describeFabric(picture: Picture): string {
  const hosts = picture.nodes.filter(({ kind }) => kind === "host").length;
  const parts = `${countOf(picture.nodes.length - hosts, "switch", "switches")} and ${countOf(hosts, "host")}`;
  const rate = commonRate(picture);
  return rate ? `${parts}, on links of ${rate}` : parts;
}

export class FabricDrawing {
  readonly element: SVGElement;
  /** The layer for the repairs' routes, which lies over the links and under the nodes. */
  readonly routeLayer: SVGElement = svg("g", {});
  /** The layer for notes, which lies over everything. */
  readonly noteLayer: SVGElement = svg("g", {});
  readonly #parts: readonly NodeParts[];

  constructor(picture: Picture) {
    const { width, height, nodes, links } = picture;
    const showsRates = links.length <= MAX_LABELLED_LINKS && !commonRate(picture);
    this.#parts = nodes.map(drawNode);
    this.element = svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `The fabric: ${describeFabric(picture)}` },
      svg("g", {}, ...links.map(drawLink)),
      this.routeLayer,
      svg("g", {}, ...(showsRates ? links.map(drawRate) : [])),
      svg("g", {}, ...this.#parts.map(({ group }) => group)),
      this.noteLayer,
    );
    this.element.classList.toggle("crowded", links.length > CROWDED_LINKS);
    this.element.style.minWidth = `${width * MIN_SCALE}px`;
    this.element.style.maxWidth = `${width * MAX_SCALE}px`;
  }

  update({ switches, agents }: ViewState): void {
    const switchesByName = new Map(switches.map((device) => [device.name, device]));
    const agentErrors = new Map(agents.down?.map(({ name, error }) => [name, error]));
    for (const parts of this.#parts) {
      const { node, group, tooltip } = parts;
      const device = switchesByName.get(node.name);
      const error = device ? device.error : agentErrors.get(node.name);
      group.classList.toggle("down", device ? device.role === "down" : error !== undefined);
      setText(tooltip, error ? `${node.name}: ${error}` : node.name);
      if (device) this.#fillMeter(parts, device);
    }
  }

  #fillMeter({ node, meter }: NodeParts, { slots }: SwitchView): void {
    // A few slots of many still show as a dot.
    const share = slots.total > 0 ? slots.used / slots.total : 0;
    const width = String(share && Math.max(METER_HEIGHT, share * (node.width - 2 * METER_INSET)));
    if (meter?.getAttribute("width") !== width) meter?.setAttribute("width", width);
  }
}
