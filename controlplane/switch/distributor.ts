/** Entries for `distributor.p4`, which copies a client's segments down the branches of a mirror's tree. */
import type { MulticastGroup, TableEntry } from "../p4runtime/index.js";
import { flowFields, type TcpFlow } from "./mirror-spec.js";
import { tableEntry } from "./table-entry.js";

/** The entry that starts the copying of `clientFlow`, which comes in on the switch port `port`. */
export function distributionEntry(clientFlow: TcpFlow, port: number, pipeline: number, group: number): TableEntry {
  return tableEntry("mirror_trees", { port, ...flowFields(clientFlow) }, "distribute", { pipeline, group });
}

/**
 * The group that makes one copy per branch. A copy that goes straight to a replica is numbered by that replica's index
 * in the chain, which tells the copy rewriter how to address it. Any other is number 0, and leaves unchanged.
 */
export function distributionGroup(
  group: number,
  branches: readonly { readonly port: number; readonly replica?: number }[],
): MulticastGroup {
  return { group, replicas: branches.map(({ port, replica = 0 }) => ({ port, instance: replica })) };
}
