/** Turns a fabric into the live view's picture: the nodes where layout.ts puts them, and a curve for each link. */
import { formatRate } from "../../util/units.js";
import type { Fabric, Hop } from "../fabric/fabric.js";
import { reverseOf } from "../repair/trees/links.js";
import { type FabricNode, layOut } from "./layout.js";
import type { LinkUse, Picture, PictureLink, PictureNode, Point } from "./model.js";

/** Links meet a box at points that are spread over this share of its width. */
const PORTS_SHARE = 0.8;
const ARCH_HEIGHT = 80;
/** How far apart the middles of links are that join the same two switches. */
const PARALLEL_SPACING = 36;

/** Both directions of a link. */
interface Cable {
  readonly from: PictureNode;
  readonly to: PictureNode;
  readonly forward: Hop;
  readonly backward: Hop;
}

export interface FabricPicture extends Omit<Picture, "run"> {
  /** Which of the picture's links each direction of a fabric's link is. */
  readonly hops: ReadonlyMap<Hop, Omit<LinkUse, "streams">>;
}

function listCables({ switches, hosts }: Fabric, nodeOf: (node: FabricNode) => PictureNode): Cable[] {
  const hostCables = [...hosts.values()].map((host) => ({
    from: nodeOf(host),
    to: nodeOf(host.switch),
    forward: host.up,
    backward: host.down,
  }));
  const trunks = switches.flatMap((device, index) =>
    device.trunks
      .filter(({ peer }) => switches.indexOf(peer) > index)
      .map((trunk) => ({ from: nodeOf(device), to: nodeOf(trunk.peer), forward: trunk, backward: reverseOf(trunk) })),
  );
  return [...hostCables, ...trunks];
}

function describeRates({ forward, backward }: Cable): string | undefined {
  const [there, back] = [forward, backward].map(({ rate }) => (rate ? formatRate(rate) : undefined));
  return there === back ? there : `${there ?? "no limit"}, back ${back ?? "no limit"}`;
}

const otherEnd = ({ from, to }: Cable, node: PictureNode): PictureNode => (from === node ? to : from);

/** Finds where a link to another row meets a node. Links on one side are in the order of their far ends, so as not to cross. */
function portOf(node: PictureNode, cable: Cable, cablesOfNode: readonly Cable[]): Point {
  const sideOf = (one: Cable): number => Math.sign(otherEnd(one, node).y - node.y);
  const side = sideOf(cable);
  const sameSide = cablesOfNode.filter((one) => sideOf(one) === side);
  const position = sameSide.sort((a, b) => otherEnd(a, node).x - otherEnd(b, node).x).indexOf(cable);
  const offset = (position + 0.5) / sameSide.length - 0.5;
  return { x: node.x + offset * PORTS_SHARE * node.width, y: node.y + (side * node.height) / 2 };
}

type Curve = Pick<PictureLink, "start" | "control" | "end">;

function curveBetween(start: Point, end: Point, lift: number): Curve {
  return { start, control: { x: (start.x + end.x) / 2, y: (start.y + end.y) / 2 - lift }, end };
}

/** A link within a row runs straight between neighbours, and arches over anything that is in its way. */
function curveInRow({ from, to }: Cable, nodes: readonly PictureNode[], parallelIndex: number): Curve {
  const isBlocked = nodes.some(({ x, y }) => y === from.y && (x - from.x) * (x - to.x) < 0);
  const direction = Math.sign(to.x - from.x);
  const edgeOf = (node: PictureNode, side: number): Point =>
    isBlocked
      ? { x: node.x + (side * node.width) / 4, y: node.y - node.height / 2 }
      : { x: node.x + (side * node.width) / 2, y: node.y };
  const lift = (isBlocked ? ARCH_HEIGHT : 0) + parallelIndex * PARALLEL_SPACING;
  return curveBetween(edgeOf(from, direction), edgeOf(to, -direction), lift);
}

export function drawFabric(fabric: Fabric): FabricPicture {
  const { width, height, nodes: byFabricNode } = layOut(fabric);
  const nodes = [...byFabricNode.values()];
  const cables = listCables(fabric, (node) => byFabricNode.get(node) as PictureNode);
  const cablesByNode = new Map<PictureNode, Cable[]>(nodes.map((node) => [node, []]));
  const cablesOf = (node: PictureNode): Cable[] => cablesByNode.get(node) ?? [];
  const hops = new Map<Hop, Omit<LinkUse, "streams">>();
  for (const [link, cable] of cables.entries()) {
    cablesOf(cable.from).push(cable);
    cablesOf(cable.to).push(cable);
    hops.set(cable.forward, { link, isReversed: false });
    hops.set(cable.backward, { link, isReversed: true });
  }

  const curveOf = (cable: Cable): Curve => {
    const { from, to } = cable;
    if (from.y !== to.y) return curveBetween(portOf(from, cable, cablesOf(from)), portOf(to, cable, cablesOf(to)), 0);
    const parallel = cablesOf(from).filter((other) => other.to === to);
    return curveInRow(cable, nodes, parallel.indexOf(cable));
  };
  const links = cables.map((cable) => ({
    from: cable.from.name,
    to: cable.to.name,
    rate: describeRates(cable),
    ...curveOf(cable),
  }));
  return { width, height, nodes, links, hops };
}
