/** What `netec plan mirror` prints: the rules that each switch would hold for a write, and the link crossings saved. */

import { formatColumns } from "../../../codegen/report/text.js";
import type { MirrorMode } from "../../../codegen/sizing/mirroring.js";
import { at } from "../../../util/arrays.js";
import { InputError } from "../../../util/errors.js";
import { type Fabric, findHost, findReplicas } from "../../fabric/fabric.js";
import { Routes } from "../../fabric/routes.js";
import { type Crossings, type Port, planTree, type Tree, whyNoMirrorTree } from "./tree.js";

/** The command's JSON output, so these keys must not change. */
export interface MirrorReport {
  readonly mode: MirrorMode;
  readonly client: string;
  readonly replicas: readonly string[];
  readonly switches: readonly {
    readonly name: string;
    readonly towardClient: Port;
    readonly towardReplicas: readonly Port[];
    readonly forward: readonly Port[];
    /** The copy that leaves by `port` is made to look like a segment `from` one replica `to` the next. */
    readonly rewrites: readonly (Port & { readonly from: string })[];
    /** Connections whose sender, on `port`, is kept from sending its successor the block a second time. */
    readonly guards: readonly (Port & { readonly from: string })[];
  }[];
  readonly links: Tree["links"];
  readonly saved: Crossings;
}

/** Plans the tree for a write from the host `writer` to the replicas in `chain`. It contacts no switch. */
export function planMirror(fabric: Fabric, writer: string, chain: readonly string[], mode: MirrorMode): MirrorReport {
  const client = findHost(fabric, writer);
  const replicas = findReplicas(fabric, chain, 2);
  const whyUnsupported = whyNoMirrorTree(client, replicas);
  if (whyUnsupported) throw new InputError(`this write cannot be mirrored: ${whyUnsupported}`);
  const { switches, links } = planTree(new Routes(fabric), client, replicas);
  const hops = replicas.slice(1).map((to, index) => ({ from: at(replicas, index), to }));
  return {
    mode,
    client: client.name,
    replicas: replicas.map(({ name }) => name),
    switches: switches.map(({ device, towardClient, towardReplicas, branches }) => ({
      name: device.name,
      towardClient,
      towardReplicas,
      forward: branches.map(({ port, to }) => ({ port, to })),
      rewrites: hops
        .filter(({ to }) => to.switch === device)
        .map(({ from, to }) => ({ port: to.port, from: from.name, to: to.name })),
      guards: hops
        .filter(({ from }) => mode === "stock" && from.switch === device)
        .map(({ from, to }) => ({ port: from.port, from: from.name, to: to.name })),
    })),
    links,
    saved: {
      all: links.chain.all - links[mode].all,
      betweenSwitches: links.chain.betweenSwitches - links[mode].betweenSwitches,
    },
  };
}

/** The report as text. */
export function describeMirror({ mode, client, replicas, switches, links, saved }: MirrorReport): string {
  const port = ({ port, to }: Port): string => `${port} (${to})`;
  const change = mode === "stock" ? "shifted into that stream" : "with reserved flag 1";
  const rules = switches.flatMap(({ name, towardClient, forward, rewrites, guards }) => [
    `Switch ${name}`,
    `  ${client} → ${replicas[0]}, in on port ${port(towardClient)}: out on ${forward.map(port).join(", ")}`,
    ...rewrites.map(({ port, from, to }) => `  out on port ${port}: rewrite as ${from} → ${to}, ${change}`),
    ...guards.map(
      ({ port, from, to }) => `  ${from} → ${to}, in on port ${port}: withhold what is copied, and clamp the ACKs`,
    ),
  ]);
  const saving = (key: keyof Crossings): string => {
    if (links.chain[key] === 0) return `${saved[key]}`;
    const percent = Math.round((100 * saved[key]) / links.chain[key]);
    return `${saved[key]} (${percent}%)`;
  };
  const counts = [
    ["", "chain", mode, "saved"],
    ["beyond the client's own", links.chain.all, links[mode].all, saving("all")],
    ["between switches", links.chain.betweenSwitches, links[mode].betweenSwitches, saving("betweenSwitches")],
  ];
  return [
    `${[client, ...replicas].join(" → ")}, in ${mode} mode.`,
    "",
    ...rules,
    "",
    "Links that a block crosses",
    ...formatColumns(counts, "padEnd"),
  ].join("\n");
}
