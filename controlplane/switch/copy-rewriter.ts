/**
 * Entries for `copy-rewriter.p4`, which makes a copy of a client's segment look as if a replica's predecessor sent it.
 */
import type { MirrorMode } from "../../codegen/sizing/mirroring.js";
import { macToNumber } from "../../protocol/addresses.js";
import type { TableEntry } from "../p4runtime/index.js";
import { type DataFlow, flowFields, type HopState } from "./mirror-spec.js";
import { tableEntry } from "./table-entry.js";

/** How the copy for one replica is rewritten. */
export interface Rewrite {
  /** The replica's index in the chain, which is also the number of its copy. */
  readonly copy: number;
  /** From the client to the first replica. */
  readonly clientFlow: DataFlow;
  /** From the replica's predecessor to the replica. */
  readonly flow: DataFlow;
  readonly state: HopState;
}

/**
 * In `tcp-mr` mode a copy is only readdressed and marked. In `stock` mode its sequence numbers are also shifted into
 * the predecessor's stream, so a second entry watches the predecessor's own segments to learn where that stream starts.
 */
export function rewriteEntries(mode: MirrorMode, { copy, clientFlow, flow, state }: Rewrite): TableEntry[] {
  const copyMatch = { copy, ...flowFields(clientFlow) };
  const addresses = {
    source_mac: macToNumber(flow.from.mac),
    destination_mac: macToNumber(flow.to.mac),
    ...flowFields(flow),
  };
  if (mode === "tcp-mr") return [tableEntry("mirror_copies", copyMatch, "mark_copy", addresses)];
  const predecessorMatch = { copy: 0, ...flowFields(flow) };
  return [
    tableEntry("mirror_copies", copyMatch, "shift_copy", {
      ...addresses,
      ...state,
      header_bytes: clientFlow.headerBytes,
    }),
    tableEntry("mirror_copies", predecessorMatch, "watch_hop", { ...state, header_bytes: flow.headerBytes }),
  ];
}
