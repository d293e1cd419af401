/**
 * Entries for `predecessor-guard.p4`. In `stock` mode a replica still sends the block to its successor, which already
 * has it from the mirror. The guard withholds those segments, and clamps the successor's ACKs to what the replica has
 * sent.
 */
import type { Manifest } from "../../codegen/manifest.js";
import { HOPS_PER_PIPELINE } from "../../codegen/sizing/mirroring.js";
import { at } from "../../util/arrays.js";
import type { Entity, P4RuntimeClient, TableEntry } from "../p4runtime/index.js";
import { ackRecirculationParams } from "./guard-finder.js";
import { flowFields, type HopState, reverseFlow, type TcpFlow } from "./mirror-spec.js";
import { type ActionName, readEntries, type TableReader, tableEntry } from "./table-entry.js";
import type { TofinoManifest } from "./tofino.js";

/** A connection from a replica on this switch to its successor. */
export interface GuardedConnection {
  /** The index of the pipeline's mirror slot in this switch. */
  readonly pipeline: number;
  readonly flow: TcpFlow;
  /** The switch ports on which the replica's data and the successor's ACKs come in. */
  readonly dataPort: number;
  readonly ackPort: number;
  readonly state: HopState;
}

/** Whether a program has this control. */
export const hasGuards = ({ mirror }: Manifest): boolean => mirror?.modes.includes("stock") ?? false;

/** One entry for each direction of the connection. */
export function guardEntries(connection: GuardedConnection, tofino: TofinoManifest | undefined): TableEntry[] {
  const { pipeline, flow, dataPort, ackPort, state } = connection;
  const dataMatch = { port: dataPort, ...flowFields(flow) };
  const ackMatch = { port: ackPort, ...flowFields(reverseFlow(flow)) };
  const params = { pipeline, ...state };
  const recirculation = tofino && ackRecirculationParams(tofino, dataPort, ackPort);
  return [
    tableEntry("mirror_guards", dataMatch, "guard_data", params),
    tableEntry("mirror_guards", ackMatch, "guard_acks", { ...params, ...recirculation }),
  ];
}

/** The entry that takes the place of `guard_data` once the copying stops. Any other guard entry is returned as it is. */
export function drainingEntry(entry: Entity): Entity {
  const action: ActionName<"mirror_guards"> = "drain_data";
  return "table" in entry && entry.action === "guard_data" ? { ...entry, action } : entry;
}

/** The bytes of a predecessor's frames that its guard has counted. The counts go on from one pipeline to the next. */
export interface HopCounts {
  /** What went on to the successor. */
  readonly forwarded: number;
  /** What the guard answered or dropped, because the copies had made it redundant. */
  readonly spared: number;
}

/** Reads the counts of the given hops, in one request. */
export async function readHopCounts(
  client: Pick<P4RuntimeClient, "readCounterCells">,
  { mirror }: Manifest,
  hops: readonly number[],
): Promise<HopCounts[]> {
  const firstSparedCell = (mirror?.pipelines ?? 0) * HOPS_PER_PIPELINE;
  const cells = await client.readCounterCells("mirror_hops", [...hops, ...hops.map((hop) => firstSparedCell + hop)]);
  return hops.map((_, index) => ({
    forwarded: Number(at(cells, index).bytes),
    spared: Number(at(cells, hops.length + index).bytes),
  }));
}

/**
 * The guards that an earlier controller left, by pipeline. Its replicated writes may still be running, and need them.
 */
export async function readInheritedGuards(client: TableReader, manifest: Manifest): Promise<Map<number, Entity[]>> {
  const guards = new Map<number, Entity[]>();
  if (!hasGuards(manifest)) return guards;
  for (const entry of await readEntries(client, "mirror_guards")) {
    const pipeline = Number(entry.params?.pipeline);
    guards.set(pipeline, [...(guards.get(pipeline) ?? []), entry]);
  }
  return guards;
}
