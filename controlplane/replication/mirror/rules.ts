/** What one switch of a tree holds for a pipeline. */
import { HOPS_PER_PIPELINE, type MirrorMode } from "../../../codegen/sizing/mirroring.js";
import { ipToNumber, macToNumber } from "../../../protocol/addresses.js";
import { at } from "../../../util/arrays.js";
import type { FabricHost } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";
import type { Entity } from "../../p4runtime/index.js";
import { pipeOf, recirculationPortBeside } from "../../switch/tofino.js";
import type { Tree, TreeSwitch } from "./tree.js";

/** One TCP connection of a chain. */
export interface Hop {
  readonly from: FabricHost;
  readonly to: FabricHost;
  readonly sourcePort: number;
  readonly destinationPort: number;
  /** The stream begins with so many bytes of its own. After them, every hop's is the same. */
  readonly headerBytes: number;
}

export interface Pipeline {
  readonly mode: MirrorMode;
  /** The client's comes first. */
  readonly hops: readonly Hop[];
  readonly tree: Tree;
  /** Tells its state in the registers from an earlier pipeline's. It is never 0. */
  readonly tag: number;
}

/** These go in from first to last, and out from last to first. */
export type Layers = readonly [guards: readonly Entity[], copies: readonly Entity[], tree: readonly Entity[]];

const flowOf = ({ from, to, sourcePort, destinationPort }: Hop): Record<string, number> => ({
  source_ip: ipToNumber(from.ip),
  destination_ip: ipToNumber(to.ip),
  source_port: sourcePort,
  destination_port: destinationPort,
});

const reversed = (hop: Hop): Hop => ({
  ...hop,
  from: hop.to,
  to: hop.from,
  sourcePort: hop.destinationPort,
  destinationPort: hop.sourcePort,
});

/** `pipeline` is the place that the switch has for it. */
export function layersOf(routes: Routes, { mode, hops, tag }: Pipeline, member: TreeSwitch, pipeline: number): Layers {
  const { device, towardClient, branches } = member;
  const { mirror, tofino } = device.program?.manifest ?? {};
  const group = (mirror?.firstGroup ?? 0) + pipeline;
  const first = at(hops, 0);
  const guards: Entity[] = [];
  const copies: Entity[] = [
    { group, replicas: branches.map(({ port, replica = 0 }) => ({ port, instance: replica })) },
  ];
  for (const [copy, hop] of hops.entries()) {
    if (copy === 0) continue;
    const state = { hop: pipeline * HOPS_PER_PIPELINE + copy - 1, tag };
    if (mode === "stock" && hop.from.switch === device) {
      const table = "mirror_guards";
      const params = { pipeline, ...state };
      const back = { port: routes.toSwitch(hop.to, device).port, ...flowOf(reversed(hop)) };
      // ACKs must see what the predecessor has sent, so they go to its pipe.
      const detour = tofino && {
        is_in_other_pipe: Number(pipeOf(back.port) !== pipeOf(hop.from.port)),
        recirculation_port: recirculationPortBeside(tofino, hop.from.port),
      };
      guards.push(
        { table, match: { port: hop.from.port, ...flowOf(hop) }, action: "guard_data", params },
        { table, match: back, action: "guard_acks", params: { ...params, ...detour } },
      );
    }
    if (hop.to.switch !== device) continue;
    const table = "mirror_copies";
    const match = { copy, ...flowOf(first) };
    const addresses = {
      source_mac: macToNumber(hop.from.mac),
      destination_mac: macToNumber(hop.to.mac),
      ...flowOf(hop),
    };
    if (mode === "tcp-mr") copies.push({ table, match, action: "mark_copy", params: addresses });
    else
      copies.push(
        { table, match, action: "shift_copy", params: { ...addresses, ...state, header_bytes: first.headerBytes } },
        {
          table,
          match: { copy: 0, ...flowOf(hop) },
          action: "watch_hop",
          params: { ...state, header_bytes: hop.headerBytes },
        },
      );
  }
  const match = { port: towardClient.port, ...flowOf(first) };
  return [guards, copies, [{ table: "mirror_trees", match, action: "distribute", params: { pipeline, group } }]];
}
