/** Puts together what one switch of a tree holds for a pipeline, from the modules of the mirror's P4 controls. */
import { HOPS_PER_PIPELINE, type MirrorMode } from "../../../codegen/sizing/mirroring.js";
import { at } from "../../../util/arrays.js";
import type { FabricHost } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";
import type { Entity } from "../../p4runtime/index.js";
import { rewriteEntries } from "../../switch/copy-rewriter.js";
import { distributionEntry, distributionGroup } from "../../switch/distributor.js";
import type { DataFlow } from "../../switch/mirror-spec.js";
import { guardEntries } from "../../switch/predecessor-guard.js";
import type { Layers } from "./slots.js";
import type { Tree, TreeSwitch } from "./tree.js";

/** One TCP connection of a replication chain. */
export interface ChainHop extends DataFlow {
  readonly from: FabricHost;
  readonly to: FabricHost;
}

/** A replicated write that is to be mirrored. */
export interface MirroredPipeline {
  readonly mode: MirrorMode;
  /** In the order of the chain, so the client's connection comes first. */
  readonly hops: readonly ChainHop[];
  readonly tree: Tree;
  /** Tells this pipeline's state in the registers from an earlier pipeline's. It is never 0. */
  readonly tag: number;
}

/** The register cell of the hop that leads to replica `copy`, in a switch where the pipeline has the given slot. */
export const hopCell = (slot: number, copy: number): number => slot * HOPS_PER_PIPELINE + copy - 1;

/**
 * The rules for one switch of the pipeline's tree. `slot` is the index of the pipeline's mirror slot in that switch.
 */
export function layersOf(routes: Routes, pipeline: MirroredPipeline, member: TreeSwitch, slot: number): Layers {
  const { mode, hops, tag } = pipeline;
  const { device, towardClient, branches } = member;
  const { mirror, tofino } = device.program?.manifest ?? {};
  const group = (mirror?.firstGroup ?? 0) + slot;
  const clientFlow = at(hops, 0);
  const guards: Entity[] = [];
  const copies: Entity[] = [distributionGroup(group, branches)];
  for (const [copy, flow] of hops.entries()) {
    // The first replica gets the client's own segments.
    if (copy === 0) continue;
    const state = { hop: hopCell(slot, copy), tag };
    if (mode === "stock" && flow.from.switch === device) {
      const ackPort = routes.toSwitch(flow.to, device).port;
      guards.push(...guardEntries({ pipeline: slot, flow, dataPort: flow.from.port, ackPort, state }, tofino));
    }
    if (flow.to.switch === device) copies.push(...rewriteEntries(mode, { copy, clientFlow, flow, state }));
  }
  return [guards, copies, [distributionEntry(clientFlow, towardClient.port, slot, group)]];
}
