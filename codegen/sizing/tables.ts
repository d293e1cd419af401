/** The tables that a control plane writes. Tests hold this description to the P4Info that p4c emits. A Tofino's log and exp tables are not among them. */

import { EPOCH_BITS } from "../../protocol/wire.js";
import { range, sum } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import { maskName } from "../tofino/bitmatrix-program.js";
import { chipOf } from "../tofino/chips.js";
import { bitmatrixTables } from "../tofino/multipliers.js";
import { mirrorTables } from "./mirroring.js";
import { proxyTables } from "./proxy.js";

export const CPU_PORT = 510;
export const FLOOD_GROUP = 1;
/** Task n multicasts its ACKs to this group plus n. */
export const FIRST_TASK_GROUP = 2;
/** BMv2's P4Runtime server keeps group IDs from 32,768 up for itself. */
export const MAX_TASKS: number = 32_768 - FIRST_TASK_GROUP;
export const FORWARDING_ENTRIES = 1024;

/** Field names and their widths in bits. */
export type Widths = Readonly<Record<string, number>>;

export interface TableDescription {
  readonly name: string;
  readonly doc: string;
  readonly size: number;
  /** All are exact matches. */
  readonly keys: Widths;
  readonly actions: Readonly<Record<string, Widths>>;
}

/** A Tofino's hash tables cannot be filled to the last entry. */
const TOFINO_HEADROOM = 1.25;

export function senderBitmapBits(profile: Profile): number {
  return chipOf(profile.target) ? 32 : 8 * Math.ceil(profile.coding.maxSenders / 8);
}

export function entryBytes(table: TableDescription): number {
  const bits = (widths: Widths): number => sum(Object.values(widths));
  return Math.ceil((bits(table.keys) + Math.max(...Object.values(table.actions).map(bits))) / 8);
}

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
  const room = (entries: number): number => (chip ? Math.ceil(TOFINO_HEADROOM * entries) : entries);
  const coefficient = chip
    ? { is_in_other_pipe: 1, ...(split.tableBytes > 0 && { logarithm: 2 * symbolBits }) }
    : {
        ...(split.tableBytes > 0 && { is_zero: 1, logarithm: symbolBits }),
        ...(split.bitmatrixBytes > 0 &&
          Object.fromEntries(range(symbolBits).map((bit) => [`column_${bit}`, symbolBits]))),
      };
  const forwarding: TableDescription = {
    name: "forwarding",
    doc: "Where ordinary frames go, by destination MAC address.",
    size: FORWARDING_ENTRIES,
    keys: { mac: 48 },
    actions: { forward: { port: 9 } },
  };
  const parents: TableDescription = {
    name: "parents",
    doc: "In a tree, the task of the switch above whose ACKs are for one of this switch's.",
    size: tasks,
    keys: origin,
    actions: { adopt_ack: { ...task, group: 16 } },
  };
  const mirroring = mirrorTables(profile, room);
  if (tasks === 0) return [forwarding, ...mirroring];
  return [
    forwarding,
    {
      name: "service_address",
      doc: "The address at which the switch takes NetEC packets and answers ARP.",
      size: 1,
      keys: { ip: 32 },
      actions: { serve: { mac: 48 } },
    },
    {
      name: "epochs",
      doc: "The limit below which epochs have been given out. It must only ever rise.",
      size: 1,
      keys: { version: 8 },
      actions: { reserve_epochs: { limit: EPOCH_BITS } },
    },
    {
      name: "tasks",
      doc: "Each task's ring of slots, and the bitmap of a finished sum.",
      size: room(tasks),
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
      doc: "Who may add to a task's slots, and with which coefficient.",
      size: room(tasks * maxSenders),
      keys: { ...origin, sender: 16 },
      actions: { admit_data: { sender_bit: bitmap, ...coefficient } },
    },
    {
      name: "receivers",
      doc: "Who may acknowledge a task's results, and the multicast group of its senders.",
      size: room(tasks),
      keys: origin,
      actions: { admit_ack: { group: 16 } },
    },
    {
      name: "destinations",
      doc: "The address of each packet that the switch makes: copy 0 is the result, copy n + 1 the ACK to sender n.",
      size: room(tasks * (maxSenders + 1)),
      keys: { ...task, copy: 16 },
      actions: {
        address_to: { mac: 48, ip: 32, udp_port: 16 },
        ...(!chip && { relay_to: { mac: 48, ip: 32, ...task, sender: 16 } }),
      },
    },
    ...(chip ? [] : [parents]),
    ...(chip && split.bitmatrixBytes > 0 ? bitmatrixTables(chip, symbolBits) : []).map(
      ({ table, action, diagonals }) => ({
        name: table,
        doc: "The masks of some diagonals of a sender's bit matrix.",
        size: room(tasks * maxSenders),
        keys: { task: 16, sender: 16 },
        actions: { [action]: Object.fromEntries(diagonals.map((distance) => [maskName(distance), 32])) },
      }),
    ),
    ...mirroring,
    ...proxyTables(profile, bitmap),
  ];
}
