/** What mirroring adds to a program: its modes, tables and registers. */
import { MAX_REPLICAS } from "../../protocol/chain-stream.js";
import type { Profile } from "../profile/schema.js";
import type { TableDescription } from "./table-description.js";

/** `stock` works with unmodified Linux hosts. `tcp-mr` does less in the switch, and needs TCP-MR's kernel patch. */
export const MIRROR_MODES = ["stock", "tcp-mr"] as const;
export type MirrorMode = (typeof MIRROR_MODES)[number];

/**
 * A pipeline is the chain of replicas of one write, and a hop is the TCP connection from one replica to the next.
 * Every pipeline gets state for the max number of hops, since all its replicas may be on one switch.
 */
export const HOPS_PER_PIPELINE: number = MAX_REPLICAS - 1;
/** A tag is a random number that tells a pipeline's register state from that of an earlier one in the same cells. */
export const TAG_BITS = 32;

/**
 * Register state per hop. PredecessorGuard has six registers. CopyRewriter has three for each of two connections,
 * plus an ACK number and a window.
 */
const HOP_STATE_BYTES = TAG_BITS / 8 + 15 + 2 * (TAG_BITS / 8 + 5) + 6;
/** A pipeline's cell of `mirror_traffic`. Only the Tofino model counts `mirror_hops`, which has two cells per hop. */
const COUNTER_BYTES = 16;

/** Returns the mirroring modes that a profile's program supports. */
export function mirrorModes({ target, workload, features }: Profile): MirrorMode[] {
  if (features.mirrorPipelines === 0) return [];
  // On a Tofino, repairs leave too few stateful ALUs and PHV containers for `stock`.
  return target === "bmv2" || workload.tasks === 0 ? [...MIRROR_MODES] : ["tcp-mr"];
}

/** Returns the SRAM of mirroring's registers and counters, in the paper's model. */
export function mirrorStateBytes({ features }: Profile): number {
  return features.mirrorPipelines * (HOPS_PER_PIPELINE * HOP_STATE_BYTES + COUNTER_BYTES);
}

/** Lists mirroring's tables. `sizeFor` gives the size to declare for a table that must hold a number of entries. */
export function mirrorTables(profile: Profile, sizeFor: (entries: number) => number): TableDescription[] {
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
    doc: "In stock mode, matches both directions of a replica's connection to its successor, on that replica's switch.",
    size: sizeFor(2 * hops),
    keys: { port: 9, ...flow },
    actions: {
      guard_data: guard,
      drain_data: guard,
      guard_acks: { ...guard, ...(profile.target !== "bmv2" && { is_in_other_pipe: 1, recirculation_port: 9 }) },
    },
  };
  return [
    {
      name: "mirror_trees",
      doc: "Maps a client's connection to its first replica to the multicast group that copies it along the tree.",
      size: sizeFor(pipelines),
      keys: { port: 9, ...flow },
      actions: { distribute: { pipeline: 32, group: 16 } },
    },
    ...(hasStock ? [guards] : []),
    {
      name: "mirror_copies",
      doc: "How copy n of a client's segment is rewritten for replica n. Copy 0 is a segment of that replica's predecessor.",
      size: sizeFor(hasStock ? 2 * hops : hops),
      keys: { copy: 16, ...flow },
      actions: { mark_copy: addresses, ...(hasStock && { shift_copy: { ...addresses, ...watch }, watch_hop: watch }) },
    },
  ];
}
