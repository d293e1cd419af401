/** Which tables the controller brings to the wanted state whenever it attaches or reconnects to a switch. */
import type { Manifest } from "../../codegen/manifest.js";
import { hasGuards } from "./predecessor-guard.js";
import type { TableName } from "./table-entry.js";
import { TASK_GATE_TABLE, TASK_TABLES } from "./task-entries.js";

/** An entry in one of these starts a task or a mirror, so it is deleted before the entries that it depends on. */
export const GATE_TABLES: readonly TableName[] = [TASK_GATE_TABLE, "mirror_trees"];

/**
 * All of a program's writable tables, except `epochs` and a Tofino's log and exp tables, which outlive a controller.
 */
export function reconciledTables(manifest: Manifest): string[] {
  const onlyIf = (isPresent: unknown, ...tables: TableName[]): TableName[] => (isPresent ? tables : []);
  const hasTasks = manifest.tasks > 0;
  return [
    ...onlyIf(manifest.relays, "parents"),
    ...onlyIf(manifest.tcpProxy, "proxy_senders", "proxy_receivers", "proxy_tasks", "proxy_destinations"),
    ...onlyIf(hasTasks, ...TASK_TABLES),
    ...(manifest.tofino?.bitmatrixTables ?? []).map(({ table }) => table),
    "forwarding" satisfies TableName,
    ...onlyIf(hasTasks, "service_address"),
    ...onlyIf(manifest.mirror, "mirror_trees", "mirror_copies"),
    ...onlyIf(hasGuards(manifest), "mirror_guards"),
  ];
}
