/** A tree as `netec plan repair` prints it. The keys here are the command's JSON. */
import { columns } from "../../../codegen/report/text.js";
import { planRepair } from "../../../coding/repair-plan.js";
import { at, sum } from "../../../util/arrays.js";
import { NetecError } from "../../../util/errors.js";
import { formatRate } from "../../../util/units.js";
import type { Fabric, Hop } from "../../fabric/fabric.js";
import { Routes } from "../../fabric/routes.js";
import { countStreams } from "../pacing.js";
import { fanInOf } from "./abilities.js";
import { Links } from "./links.js";
import { type Branch, type Holder, planRepairTree, type Stream, type TreeRequest } from "./planner.js";

/** The switches that only forward a stream, and the rate of its slowest link. Rates are bytes a second, or null if unknown. */
interface Way {
  readonly through: readonly string[];
  readonly linkRate: number | null;
}

export interface TreeNode extends Way {
  readonly switch: string;
  readonly senders: readonly (Way & { readonly shard: number; readonly host: string; readonly coefficient: number })[];
  readonly below: readonly TreeNode[];
}

export interface TreeReport {
  readonly code: string;
  readonly lost: number;
  readonly receiver: string;
  readonly tree: TreeNode;
  readonly rate: number | null;
  /** The shard's lengths that cross links. */
  readonly links: number;
  /** The same for decoding on the host, over the fabric's routes. */
  readonly host: { readonly survivors: readonly number[]; readonly rate: number | null; readonly links: number };
  /** As a part of the host's links. */
  readonly saved: number;
}

/** What each stream gets of the narrowest link, if every link's rate is known. */
export function rateOver(hops: readonly Hop[]): number | null {
  const streams = countStreams(hops);
  return hops.every(({ rate }) => rate) ? Math.min(...[...streams].map(([{ rate = 0 }, count]) => rate / count)) : null;
}

function nodeOf({ device, onward, senders, branches }: Branch, isRoot: boolean = false): TreeNode {
  const way = ({ hops }: Stream, passed: readonly { name: string }[]): Way => ({
    through: passed.map(({ name }) => name),
    linkRate: rateOver(hops),
  });
  const peers = ({ trunks }: Stream) => trunks.map(({ peer }) => peer);
  return {
    switch: device.name,
    ...way(onward, isRoot ? peers(onward) : peers(onward).slice(0, -1)),
    senders: senders.map(({ term: { shard, host, coefficient }, stream }) => ({
      shard,
      host: host.name,
      coefficient,
      ...way(stream, [host.switch, ...peers(stream)].slice(0, -1)),
    })),
    below: branches.map((branch) => nodeOf(branch)),
  };
}

/** On an idle fabric. */
export function reportRepair(
  fabric: Fabric,
  request: Pick<TreeRequest<Holder>, "code" | "lost" | "survivors">,
): TreeReport {
  const { code, lost, survivors } = request;
  const routes = new Routes(fabric);
  const plain = planRepair(
    code,
    lost.shard,
    survivors.map(({ shard }) => shard),
  );
  const hops = plain.flatMap((term) => {
    const { host } = at(
      survivors,
      survivors.findIndex(({ shard }) => shard === term.shard),
    );
    return [...routes.toSwitch(host, lost.host.switch).hops, lost.host.down];
  });
  const tree = planRepairTree(new Links(fabric, routes), {
    ...request,
    fanIn: (device, root) => fanInOf(device, root, code, "udp"),
  });
  if (!tree) throw new NetecError(`no switch can sum this repair, so it would go to ${lost.host.name} along a chain`);
  return {
    code: code.name,
    lost: lost.shard,
    receiver: lost.host.name,
    tree: nodeOf(tree.root, true),
    rate: rateOver(tree.hops),
    links: tree.hops.length,
    saved: 1 - tree.hops.length / hops.length,
    host: { survivors: plain.map(({ shard }) => shard), rate: rateOver(hops), links: hops.length },
  };
}

export const describeWay = ({ through, linkRate }: Way): string =>
  [...(linkRate ? [formatRate(linkRate)] : []), ...(through.length > 0 ? [`through ${through.join(", ")}`] : [])].join(
    ", ",
  );

export const sendersBelow = ({ senders, below }: TreeNode): number => senders.length + sum(below.map(sendersBelow));

export const headingOf = ({ code, lost, receiver }: TreeReport): string => `Shard ${lost} of ${code}, to ${receiver}`;

export function describeRepairTree(report: TreeReport): string {
  const line = (depth: number, name: string, way: Way): string =>
    `${"  ".repeat(depth)}← ${name}${describeWay(way) ? `  (${describeWay(way)})` : ""}`;
  const draw = (node: TreeNode, depth: number): string[] => [
    line(depth, `switch ${node.switch}`, node),
    ...node.senders.map((sender) =>
      line(depth + 1, `shard ${sender.shard} on ${sender.host}, times ${sender.coefficient}`, sender),
    ),
    ...node.below.flatMap((below) => draw(below, depth + 1)),
  ];
  const { rate, links, host, saved } = report;
  const rates =
    rate && host.rate
      ? [["expected rate", formatRate(rate), formatRate(host.rate), `${(rate / host.rate).toFixed(2)} times as fast`]]
      : [];
  const figures = [
    ["", "this tree", "host decoding", ""],
    ...rates,
    ["links crossed", links, host.links, `${Math.round(100 * saved)}% less traffic`],
  ];
  return [
    headingOf(report),
    ...draw(report.tree, 1),
    "",
    ...columns(figures, "padEnd"),
    ...(rates.length > 0 ? [] : ["  There is no expected rate, since some of these links have none."]),
  ].join("\n");
}
