/**
 * Decides where the live view draws each switch and host. The switches at the middle of the network form the top row, and
 * every other node goes one row below the switch that leads to it. A tree so looks like a tree, and spines stand above
 * their leaves.
 */
import { at, sum } from "../../util/arrays.js";
import { type Fabric, type FabricHost, type FabricSwitch, isProgrammed } from "../fabric/fabric.js";
import type { PictureNode } from "./model.js";

const MARGIN = 34;
/** A wide fabric with few rows gets taller ones, up to this share of its width in all, so that its links fan out. */
const ROW_HEIGHT = { min: 108, max: 220, shareOfWidth: 0.3 };
const GAP = 14;
const CHARACTER_WIDTH = 8;
const LABEL_PADDING = 20;
const MAX_LABEL_CHARACTERS = 16;
const SWITCH = { minWidth: 104, height: 44, gap: 70, widthPerHost: 30 };
const HOST = { minWidth: 54, height: 28 };
/** With more hosts than this, each is a small square, and its name is only in its tooltip. */
const MAX_LABELLED_HOSTS = 48;
const SMALL_HOST = { size: 10, gap: 4 };
/** A small fabric is stretched toward this width, by no more than this factor. */
const PREFERRED_WIDTH = 860;
const MAX_STRETCH = 1.9;

export type FabricNode = FabricSwitch | FabricHost;

const isHost = (node: FabricNode): node is FabricHost => "switch" in node;

/** Counts the links from the nearest of `starts` to every switch. */
function distancesFrom(starts: readonly FabricSwitch[]): Map<FabricSwitch, number> {
  const distances = new Map(starts.map((device) => [device, 0]));
  for (const [device, distance] of distances) {
    for (const { peer } of device.trunks) if (!distances.has(peer)) distances.set(peer, distance + 1);
  }
  return distances;
}

function allWithLeast<Item>(items: readonly Item[], scoreOf: (item: Item) => number): Item[] {
  const scores = items.map(scoreOf);
  const least = Math.min(...scores);
  return items.filter((_, index) => scores[index] === least);
}

/** The switches from which the rest are nearest. Among those, the ones farthest from any host are the core. */
function findTopRow({ switches, hosts }: Fabric): FabricSwitch[] {
  const central = allWithLeast(switches, (device) => Math.max(...distancesFrom([device]).values()));
  const fromHosts = distancesFrom([...hosts.values()].map((host) => host.switch));
  return allWithLeast(central, (device) => -(fromHosts.get(device) ?? 0));
}

/** Hangs each switch under one of its neighbours in the row above. Each of those takes its share before the next does. */
function adoptSwitches(
  switches: readonly FabricSwitch[],
  rows: ReadonlyMap<FabricSwitch, number>,
): Map<FabricNode, FabricNode[]> {
  const children = new Map<FabricNode, FabricNode[]>(switches.map((device) => [device, []]));
  const childCount = (device: FabricSwitch): number => children.get(device)?.length ?? 0;
  const inRow = (row: number): FabricSwitch[] => switches.filter((device) => rows.get(device) === row);
  for (const device of switches) {
    const row = rows.get(device) ?? 0;
    if (row === 0) continue;
    const above = inRow(row - 1);
    const parents = above.filter((parent) => device.trunks.some(({ peer }) => peer === parent));
    const share = inRow(row).length / above.length;
    const parent = parents.find((one) => childCount(one) < share) ?? at(allWithLeast(parents, childCount), 0);
    children.get(parent)?.push(device);
  }
  return children;
}

/** Shortens a name in its middle, since names of one kind tend to differ at their ends. */
function labelOf(name: string): string {
  if (name.length <= MAX_LABEL_CHARACTERS) return name;
  const half = MAX_LABEL_CHARACTERS / 2;
  return `${name.slice(0, half - 1)}…${name.slice(-half)}`;
}

/** A node's box, and the width that it takes up in its row. */
type Box = Pick<PictureNode, "kind" | "name" | "label" | "width" | "height"> & { readonly room: number };

function boxOf(node: FabricNode, { hosts }: Fabric): Box {
  const { name } = node;
  const hasSmallHosts = hosts.size > MAX_LABELLED_HOSTS;
  if (isHost(node) && hasSmallHosts) {
    const { size, gap } = SMALL_HOST;
    return { kind: "host", name, label: "", width: size, height: size, room: size + gap };
  }
  const label = labelOf(name);
  const labelWidth = label.length * CHARACTER_WIDTH + LABEL_PADDING;
  if (isHost(node)) {
    const width = Math.max(HOST.minWidth, labelWidth);
    return { kind: "host", name, label, width, height: HOST.height, room: width + GAP };
  }
  const hostCount = [...hosts.values()].filter((host) => host.switch === node).length;
  const portsWidth = hostCount * (hasSmallHosts ? SMALL_HOST.size : SWITCH.widthPerHost);
  const width = Math.max(SWITCH.minWidth, labelWidth, portsWidth);
  const kind = isProgrammed(node) ? "switch" : "ordinary";
  return { kind, name, label, width, height: SWITCH.height, room: width + SWITCH.gap };
}

export interface Layout {
  readonly width: number;
  readonly height: number;
  readonly nodes: ReadonlyMap<FabricNode, PictureNode>;
}

export function layOut(fabric: Fabric): Layout {
  const { switches, hosts } = fabric;
  const topRow = findTopRow(fabric);
  const rows = distancesFrom(topRow);
  const children = adoptSwitches(switches, rows);

  // If there are switches below the top row, its own hosts go above it, clear of the links to those.
  const hostsAbove = new Map<FabricNode, FabricHost[]>(
    topRow.length < switches.length ? topRow.map((device) => [device, []]) : [],
  );
  for (const host of hosts.values()) (hostsAbove.get(host.switch) ?? children.get(host.switch))?.push(host);

  // Each node gets a strip that is wide enough for all that hangs from it, and stands in the middle of that strip.
  const strips = new Map<FabricNode, number>();
  const widthOf = (nodes: readonly FabricNode[] = []): number => sum(nodes.map(stripOf));
  const stripOf = (node: FabricNode): number => {
    const strip =
      strips.get(node) ??
      Math.max(boxOf(node, fabric).room, widthOf(children.get(node)), widthOf(hostsAbove.get(node)));
    strips.set(node, strip);
    return strip;
  };
  const naturalWidth = widthOf(topRow);
  const stretch = Math.max(1, Math.min(MAX_STRETCH, PREFERRED_WIDTH / naturalWidth));

  const hasHostsAbove = [...hostsAbove.values()].some((list) => list.length > 0);
  const rowsOfLinks = Math.max(...rows.values()) + 1 + Number(hasHostsAbove);
  const idealHeight = (ROW_HEIGHT.shareOfWidth * naturalWidth) / rowsOfLinks;
  const rowHeight = Math.round(Math.max(ROW_HEIGHT.min, Math.min(ROW_HEIGHT.max, idealHeight)));
  // Links within the top row arch over it, and so need room there.
  const headroom = topRow.length > 2 ? ROW_HEIGHT.min / 2 : 0;
  const topY = MARGIN + SWITCH.height / 2 + (hasHostsAbove ? rowHeight : headroom);
  const nodes = new Map<FabricNode, PictureNode>();
  const placeSideBySide = (group: readonly FabricNode[] = [], centre: number, row: number): void => {
    let left = centre - widthOf(group) / 2;
    for (const node of group) {
      const middle = left + stripOf(node) / 2;
      const { room: _, ...box } = boxOf(node, fabric);
      nodes.set(node, { ...box, x: MARGIN + middle * stretch, y: topY + row * rowHeight, isOnTop: row < 0 });
      placeSideBySide(children.get(node), middle, row + 1);
      placeSideBySide(hostsAbove.get(node), middle, row - 1);
      left += stripOf(node);
    }
  };
  placeSideBySide(topRow, naturalWidth / 2, 0);

  const bottom = Math.max(...[...nodes.values()].map(({ y }) => y));
  return { nodes, width: naturalWidth * stretch + 2 * MARGIN, height: bottom + SWITCH.height / 2 + MARGIN };
}
