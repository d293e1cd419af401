/**
 * Describes a repair tree for `netec plan repair`. The keys of these types are the command's JSON. Rates are in bytes
 * per second, or null if unknown.
 */
import { formatColumns } from "../../../codegen/report/text.js";
import { planRepair } from "../../../coding/repair-plan.js";
import { at, sum } from "../../../util/arrays.js";
import { NetecError } from "../../../util/errors.js";
import { formatRate } from "../../../util/units.js";
import type { Fabric, FabricSwitch, Hop } from "../../fabric/fabric.js";
import { Routes } from "../../fabric/routes.js";
import { countStreams } from "../pacing.js";
import { fanInOf } from "./capabilities.js";
import { Links } from "./links.js";
import { type Branch, planRepairTree, type ShardHolder, type Stream, type TreeRequest } from "./planner.js";

/** The route of a stream: the switches that only forward it, and the rate of its slowest link. */
interface StreamReport {
  readonly through: readonly string[];
  readonly linkRate: number | null;
}

/** An aggregation node, with its outgoing stream and everything that sends to it. */
export interface TreeNode extends StreamReport {
  readonly switch: string;
  readonly senders: readonly (StreamReport & {
    readonly shard: number;
    readonly host: string;
    readonly coefficient: number;
  })[];
  readonly below: readonly TreeNode[];
}

/** A planned tree, compared with decoding on the receiving host. */
export interface TreeReport {
  readonly code: string;
  readonly lost: number;
  readonly receiver: string;
  readonly tree: TreeNode;
  readonly rate: number | null;
  /** The traffic, in shard lengths: the number of links crossed, with each counted once per stream. */
  readonly links: number;
  /** The same figures for decoding on the host, over the fabric's routes. */
  readonly host: { readonly survivors: readonly number[]; readonly rate: number | null; readonly links: number };
  /** The fraction of host decoding's traffic that the tree saves. */
  readonly saved: number;
}

/** Returns the smallest share that a stream gets of any of these links, or null if a link's rate is unknown. */
export function bottleneckRate(hops: readonly Hop[]): number | null {
  if (!hops.every(({ rate }) => rate)) return null;
  const shares = [...countStreams(hops)].map(([{ rate = 0 }, streams]) => rate / streams);
  return Math.min(...shares);
}

const switchesEntered = ({ trunks }: Stream): FabricSwitch[] => trunks.map(({ peer }) => peer);

function reportStream({ hops }: Stream, forwarders: readonly FabricSwitch[]): StreamReport {
  return {
    through: forwarders.map(({ name }) => name),
    linkRate: bottleneckRate(hops),
  };
}

function nodeOf({ device, onward, senders, branches }: Branch, isRoot: boolean = false): TreeNode {
  // Every stream but the root's ends at an aggregation node, which is not one of its forwarders.
  const forwarders = isRoot ? switchesEntered(onward) : switchesEntered(onward).slice(0, -1);
  return {
    switch: device.name,
    ...reportStream(onward, forwarders),
    senders: senders.map(({ term: { shard, host, coefficient }, stream }) => ({
      shard,
      host: host.name,
      coefficient,
      ...reportStream(stream, [host.switch, ...switchesEntered(stream)].slice(0, -1)),
    })),
    below: branches.map((branch) => nodeOf(branch)),
  };
}

/** Plans a repair on an idle fabric, and compares it with host decoding. It throws if no switch can sum the repair. */
export function reportRepair(
  fabric: Fabric,
  request: Pick<TreeRequest<ShardHolder>, "code" | "lost" | "survivors">,
): TreeReport {
  const { code, lost, survivors } = request;
  const routes = new Routes(fabric);
  const shards = survivors.map(({ shard }) => shard);
  const hostTerms = planRepair(code, lost.shard, shards);
  const hostHops = hostTerms.flatMap((term) => {
    const { host } = at(survivors, shards.indexOf(term.shard));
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
    rate: bottleneckRate(tree.hops),
    links: tree.hops.length,
    saved: 1 - tree.hops.length / hostHops.length,
    host: { survivors: hostTerms.map(({ shard }) => shard), rate: bottleneckRate(hostHops), links: hostHops.length },
  };
}

/** Returns a label with the stream's rate and forwarders, which is empty if it has neither. */
export function describeStream({ through, linkRate }: StreamReport): string {
  const parts: string[] = [];
  if (linkRate) parts.push(formatRate(linkRate));
  if (through.length > 0) parts.push(`through ${through.join(", ")}`);
  return parts.join(", ");
}

/** Counts the survivors in a node's subtree. */
export const sendersBelow = ({ senders, below }: TreeNode): number => senders.length + sum(below.map(sendersBelow));

/** The title of both the text and the picture. */
export const headingOf = ({ code, lost, receiver }: TreeReport): string => `Shard ${lost} of ${code}, to ${receiver}`;

/** Formats the report as text: an indented tree, and a table that compares it with host decoding. */
export function describeRepairTree(report: TreeReport): string {
  const line = (depth: number, name: string, stream: StreamReport): string => {
    const details = describeStream(stream);
    return `${"  ".repeat(depth)}← ${name}${details ? `  (${details})` : ""}`;
  };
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
    ...formatColumns(figures, "padEnd"),
    ...(rates.length > 0 ? [] : ["  There is no expected rate, since some of these links have none."]),
  ].join("\n");
}
