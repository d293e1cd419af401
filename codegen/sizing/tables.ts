/**
 * Describes the tables that a control plane writes, except for a Tofino's log and exp tables.
 * Tests check these descriptions against the P4Info that p4c emits.
 */

import { EPOCH_BITS } from "../../protocol/wire.js";
import { range, sum } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import { maskName } from "../tofino/bitmatrix-program.js";
import { chipOf } from "../tofino/chips.js";
import { bitmatrixTables } from "../tofino/multipliers.js";
import { mirrorTables } from "./mirroring.js";
import { proxyTables } from "./proxy.js";
import type { TableDescription, Widths } from "./table-description.js";

export type { TableDescription, Widths };

/** The port for packet-in and packet-out, which is the value for BMv2's `--cpu-port`. */
export const CPU_PORT = 510;
/** The multicast group that floods broadcast and multicast frames. */
export const FLOOD_GROUP = 1;
/** Task n multicasts its ACKs to this group plus n. */
export const FIRST_TASK_GROUP = 2;
/** BMv2's P4Runtime server reserves the multicast group IDs from 32,768 up. */
export const MAX_TASKS: number = 32_768 - FIRST_TASK_GROUP;
export const FORWARDING_ENTRIES = 1024;

/** A Tofino's hash tables cannot be filled to the last entry, so they are declared this much larger. */
const TOFINO_HEADROOM = 1.25;

/** Returns the width of the bitmap that records which senders have been added to a sum. */
export function senderBitmapBits(profile: Profile): number {
  return chipOf(profile.target) ? 32 : 8 * Math.ceil(profile.coding.maxSenders / 8);
}

/** Returns the size of one entry: its key, and the parameters of the table's largest action. */
export function entryBytes(table: TableDescription): number {
  const bits = (widths: Widths): number => sum(Object.values(widths));
  return Math.ceil((bits(table.keys) + Math.max(...Object.values(table.actions).map(bits))) / 8);
}

/** Lists the tables of a profile's program. Of the split, only which methods are in use matters. */
export function describeTables(
  profile: Profile,
  split: { tableBytes: number; bitmatrixBytes: number },
): TableDescription[] {
  const { symbolBits, maxSenders } = profile.coding;
  const { tasks } = profile.workload;
  const bitmap = senderBitmapBits(profile);
  const task = { task: 16, epoch: EPOCH_BITS };
  const origin = { port: 9, source_ip: 32, ...task };
  const chip = chipOf(profile.target);
  const sizeFor = (entries: number): number => (chip ? Math.ceil(TOFINO_HEADROOM * entries) : entries);
  const coefficient = chip
    ? { is_in_other_pipe: 1, ...(split.tableBytes > 0 && { logarithm: 2 * symbolBits }) }
    : {
        ...(split.tableBytes > 0 && { is_zero: 1, logarithm: symbolBits }),
        ...(split.bitmatrixBytes > 0 &&
          Object.fromEntries(range(symbolBits).map((bit) => [`column_${bit}`, symbolBits]))),
      };
  const forwarding: TableDescription = {
    name: "forwarding",
    doc: "Forwards ordinary frames by destination MAC address.",
    size: FORWARDING_ENTRIES,
    keys: { mac: 48 },
    actions: { forward: { port: 9 } },
  };
  const parents: TableDescription = {
    name: "parents",
    doc: "In an aggregation tree, maps the ACKs of a task on the parent switch to the task on this switch.",
    size: tasks,
    keys: origin,
    actions: { adopt_ack: { ...task, group: 16 } },
  };
  const mirroring = mirrorTables(profile, sizeFor);
  if (tasks === 0) return [forwarding, ...mirroring];
  const maskTables = chip && split.bitmatrixBytes > 0 ? bitmatrixTables(chip, symbolBits) : [];
  return [
    forwarding,
    {
      name: "service_address",
      doc: "The IP address at which the switch receives NetEC packets and answers ARP.",
      size: 1,
      keys: { ip: 32 },
      actions: { serve: { mac: 48 } },
    },
    {
      name: "epochs",
      doc: "An upper bound on all the epochs that have been allocated. It must never decrease.",
      size: 1,
      keys: { version: 8 },
      actions: { reserve_epochs: { limit: EPOCH_BITS } },
    },
    {
      name: "tasks",
      doc: "Each task's ring of slots, and the bitmap of senders that a finished sum has.",
      size: sizeFor(tasks),
      keys: task,
      actions: {
        run_task: {
          first_slot: 32,
          slot_count: 32,
          all_senders: bitmap,
          result_port: 9,
          ...(chip && { recirculation_port: 9 }),
        },
      },
    },
    {
      name: "senders",
      doc: "The hosts that may add to a task's slots, and the coefficient of each.",
      size: sizeFor(tasks * maxSenders),
      keys: { ...origin, sender: 16 },
      actions: { admit_data: { sender_bit: bitmap, ...coefficient } },
    },
    {
      name: "receivers",
      doc: "The host that may acknowledge a task's results, and the multicast group of the task's senders.",
      size: sizeFor(tasks),
      keys: origin,
      actions: { admit_ack: { group: 16 } },
    },
    {
      name: "destinations",
      doc: "The destination of each packet that the switch sends: copy 0 is the result, copy n + 1 the ACK to sender n.",
      size: sizeFor(tasks * (maxSenders + 1)),
      keys: { ...task, copy: 16 },
      actions: {
        address_to: { mac: 48, ip: 32, udp_port: 16 },
        ...(!chip && { relay_to: { mac: 48, ip: 32, ...task, sender: 16 } }),
      },
    },
    ...(chip ? [] : [parents]),
    ...maskTables.map(({ table, action, diagonals }) => ({
      name: table,
      doc: "The masks for the diagonals of a sender's bit matrix that one stage applies.",
      size: sizeFor(tasks * maxSenders),
      keys: { task: 16, sender: 16 },
      actions: { [action]: Object.fromEntries(diagonals.map((distance) => [maskName(distance), 32])) },
    })),
    ...mirroring,
    ...proxyTables(profile, bitmap),
  ];
}
