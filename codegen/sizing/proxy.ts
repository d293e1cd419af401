/** What the TCP proxy adds to a program: its tables, its state, and its constants. */

import { PROXY_PORTS, recordBytes } from "../../protocol/record-stream.js";
import { EPOCH_BITS } from "../../protocol/wire.js";
import { sum } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import type { TableDescription } from "./tables.js";

/** The fields of a task's state, and what the receiver's SYN makes them. */
function connectionFields(bitmap: number): { name: string; bits: number; initial: string; doc: string }[] {
  const fields: [string, number, string, string][] = [
    ["epoch", EPOCH_BITS, "meta.epoch", "of the task whose state this is"],
    ["receiver_port", 16, "hdr.tcp.source", "from its SYN"],
    ["receiver_isn", 32, "hdr.tcp.seq", "which the senders see unchanged"],
    ["receiver_scale", 8, "NO_SCALE", "of its window"],
    ["has_sack", 1, "0", "whether it offered selective ACKs"],
    ["is_reset", 1, "0", "after which every segment is refused"],
    ["opened", bitmap, "0", "the senders that have answered the SYN"],
    ["acked", 32, "0", "the offset up to which the receiver has the results"],
    ["request_end", 32, "hdr.tcp.seq + 1", "the sequence number after the receiver's latest data or FIN"],
    ["confirmed", bitmap, "0", "the senders that have acknowledged that"],
    ["confirmed_end", 32, "hdr.tcp.seq + 1", "what all of them have acknowledged"],
    ["finished", bitmap, "0", "the senders that have sent a FIN"],
    ["stream_end", 32, "0", "its offset"],
  ];
  return fields.map(([name, bits, initial, doc]) => ({ name, bits, initial, doc }));
}

const bitsOf = (fields: readonly { bits: number }[]): number => sum(fields.map(({ bits }) => bits));

/** Registers, by the paper's model. */
export function proxyStateBytes({ features, workload, coding }: Profile, bitmap: number): number {
  const perTask = Math.ceil(bitsOf(connectionFields(bitmap)) / 8) + 4 * coding.maxSenders;
  return features.tcpProxy ? workload.tasks * perTask : 0;
}

export function proxyTables({ features, workload: { tasks }, coding }: Profile, bitmap: number): TableDescription[] {
  if (!features.tcpProxy) return [];
  const task = { task: 16, epoch: EPOCH_BITS };
  const origin = { port: 9, source_ip: 32, destination_port: 16 };
  return [
    {
      name: "proxy_senders",
      doc: "Each sender's TCP connection to the service address.",
      size: tasks * coding.maxSenders,
      keys: { ...origin, source_port: 16 },
      actions: { find_sender: { ...task, sender: 16, sender_bit: bitmap } },
    },
    {
      name: "proxy_receivers",
      doc: "Who may connect to a task's port.",
      size: tasks,
      keys: origin,
      actions: { find_receiver: task },
    },
    {
      name: "proxy_tasks",
      doc: "The sequence number that a task's receiver sees, and the windows that its senders do.",
      size: tasks,
      keys: task,
      actions: {
        run_proxy: {
          slot_count: 32,
          all_senders: bitmap,
          result_port: 9,
          group: 16,
          initial_seq: 32,
          window_limit: 32,
          window_step: 32,
          window_scale: 8,
        },
      },
    },
    {
      name: "proxy_destinations",
      doc: "The address of each segment that the switch makes: copy 0 is for the receiver, copy n + 1 for sender n.",
      size: tasks * (coding.maxSenders + 1),
      keys: { ...task, copy: 16 },
      actions: { proxy_to: { mac: 48, ip: 32, tcp_port: 16, sender_bit: bitmap } },
    },
  ];
}

/** What the proxy's templates print. */
export function proxyView(payloadBytes: number, bitmap: number): object {
  const fields = connectionFields(bitmap);
  const record = recordBytes(payloadBytes);
  const recordTwos = Math.log2(record & -record);
  // A switch cannot divide. But a multiple of an odd number, times that number's inverse modulo 2^32, is the quotient.
  const odd = record >> recordTwos;
  let inverse = odd;
  while (Math.imul(inverse, odd) !== 1) inverse = Math.imul(inverse, 2 - Math.imul(inverse, odd));
  return {
    recordBytes: record,
    recordTwos,
    recordInverse: inverse >>> 0,
    connectionBits: bitsOf(fields),
    firstProxyPort: PROXY_PORTS.first,
    proxyPortMask: 0x10000 - PROXY_PORTS.count,
    connectionFields: fields.map((field, index) => {
      const low = bitsOf(fields.slice(index + 1));
      return { ...field, low, high: low + field.bits - 1 };
    }),
  };
}
