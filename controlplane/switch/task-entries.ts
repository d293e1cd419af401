/** Puts together one task's entries from the modules of the P4 controls that it passes through. */
import type { Manifest } from "../../codegen/manifest.js";
import type { Entity } from "../p4runtime/index.js";
import { destinationEntries } from "./addresser.js";
import { ackEntry, ackGroup, senderEntries, taskEntry } from "./admission.js";
import { bitmatrixEntries } from "./bitmatrix-multiplier.js";
import { proxyDestinationEntries } from "./proxy-addresser.js";
import { type ProxyListener, proxyAdmissionEntries } from "./proxy-admission.js";
import type { TableName } from "./table-entry.js";
import type { AllocatedTask } from "./task-spec.js";

/** The tables for tasks that every program has, unless it only mirrors. */
export const TASK_TABLES: readonly TableName[] = ["senders", "receivers", "tasks", "destinations"];

/**
 * A task's entry in this table is deleted before its others. While that entry is there the task runs, and a sender
 * whose bitmatrix entries had already gone would be summed wrongly.
 */
export const TASK_GATE_TABLE: TableName = "tasks";

/**
 * Everything that the switch holds for one task, which runs over TCP if `proxy` is given. The entries may take effect
 * in any order, because the hosts start only when all are installed.
 */
export function taskEntities(manifest: Manifest, task: AllocatedTask, proxy?: ProxyListener): Entity[] {
  const transportEntries = proxy
    ? [...proxyDestinationEntries(task), ...proxyAdmissionEntries(manifest, task, proxy)]
    : [...destinationEntries(task), ackEntry(task)];
  return [
    ackGroup(task),
    ...transportEntries,
    taskEntry(manifest, task),
    ...senderEntries(manifest, task),
    ...bitmatrixEntries(manifest, task),
  ];
}
