/** What mirroring adds to a program: its modes, tables and registers. */
import { MAX_REPLICAS } from "../../protocol/chain-stream.js";
import type { Profile } from "../profile/schema.js";
import type { TableDescription } from "./tables.js";

export const MIRROR_MODES = ["stock", "tcp-mr"] as const;
export type MirrorMode = (typeof MIRROR_MODES)[number];

/** The connections between a pipeline's replicas. One switch may hold them all. */
export const HOPS_PER_PIPELINE: number = MAX_REPLICAS - 1;
export const TAG_BITS = 32;

/** The guard's six registers, and the rewriter's: three for each of two connections, an ACK number and a window. */
const HOP_STATE_BYTES = TAG_BITS / 8 + 15 + 2 * (TAG_BITS / 8 + 5) + 6;
const COUNTER_BYTES = 16;

export function mirrorModes({ target, workload, features }: Profile): MirrorMode[] {
  if (features.mirrorPipelines === 0) return [];
  // On a Tofino, the sums leave `stock` neither stateful ALUs nor PHV containers.
  return target === "bmv2" || workload.tasks === 0 ? [...MIRROR_MODES] : ["tcp-mr"];
}

/** Registers and counters, by the paper's model. */
export function mirrorStateBytes({ features }: Profile): number {
  return features.mirrorPipelines * (HOPS_PER_PIPELINE * HOP_STATE_BYTES + COUNTER_BYTES);
}

/** `room` gives the size of a table that must hold so many entries. */
export function mirrorTables(profile: Profile, room: (entries: number) => number): TableDescription[] {
  const modes = mirrorModes(profile);
  if (modes.length === 0) return [];
  const hasStock = modes.includes("stock");
  const { mirrorPipelines: pipelines } = profile.features;
  const hops = pipelines * HOPS_PER_PIPELINE;
  const flow = { source_ip: 32, destination_ip: 32, source_port: 16, destination_port: 16 };
  const addresses = { source_mac: 48, destination_mac: 48, ...flow };
  const state = { hop: 32, tag: TAG_BITS };
  const watch = { ...state, header_bytes: 32 };
  const guard = { pipeline: 32, ...state };
  const guards: TableDescription = {
    name: "mirror_guards",
    doc: "In stock mode, both directions of a replica's connection to its successor, on that replica's switch.",
    size: room(2 * hops),
    keys: { port: 9, ...flow },
    actions: {
      guard_data: guard,
      guard_acks: { ...guard, ...(profile.target !== "bmv2" && { is_in_other_pipe: 1, recirculation_port: 9 }) },
    },
  };
  return [
    {
      name: "mirror_trees",
      doc: "A client's connection to its first replica, and the multicast group that carries it down the tree.",
      size: room(pipelines),
      keys: { port: 9, ...flow },
      actions: { distribute: { pipeline: 32, group: 16 } },
    },
    ...(hasStock ? [guards] : []),
    {
      name: "mirror_copies",
      doc: "How copy n of a client's segment is rewritten for replica n. Copy 0 is a segment of that replica's predecessor.",
      size: room(hasStock ? 2 * hops : hops),
      keys: { copy: 16, ...flow },
      actions: { mark_copy: addresses, ...(hasStock && { shift_copy: { ...addresses, ...watch }, watch_hop: watch }) },
    },
  ];
}
