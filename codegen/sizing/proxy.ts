/** What the TCP proxy adds to a program: its tables, its state, and its constants. */

import { PROXY_PORTS, recordBytes } from "../../protocol/record-stream.js";
import { EPOCH_BITS } from "../../protocol/wire.js";
import { sum } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import type { TableDescription } from "./table-description.js";

/** One field of the proxy's per-task state, `connection_t` in the P4. */
interface ConnectionField {
  readonly name: string;
  readonly bits: number;
  /** The P4 expression that the field is set to when the receiver's SYN arrives. */
  readonly initial: string;
  /** The field's comment in the generated P4. */
  readonly doc: string;
}

function connectionFields(bitmapBits: number): ConnectionField[] {
  const fields: [name: string, bits: number, initial: string, doc: string][] = [
    ["epoch", EPOCH_BITS, "meta.epoch", "the epoch of the task that this state belongs to"],
    ["receiver_port", 16, "hdr.tcp.source", "the receiver's TCP port, from its SYN"],
    ["receiver_isn", 32, "hdr.tcp.seq", "the receiver's initial sequence number, which the senders see unchanged"],
    ["receiver_scale", 8, "NO_SCALE", "the receiver's window scale"],
    ["has_sack", 1, "0", "whether the receiver offered selective ACKs"],
    ["is_reset", 1, "0", "set by a reset, after which every segment is refused"],
    ["opened", bitmapBits, "0", "the senders that have answered the SYN"],
    ["acked", 32, "0", "the stream offset up to which the receiver has acknowledged results"],
    ["request_end", 32, "hdr.tcp.seq + 1", "the sequence number after the receiver's latest data or FIN"],
    ["confirmed", bitmapBits, "0", "the senders that have acknowledged request_end"],
    ["confirmed_end", 32, "hdr.tcp.seq + 1", "the sequence number that all senders have acknowledged"],
    ["finished", bitmapBits, "0", "the senders that have sent a FIN"],
    ["stream_end", 32, "0", "the stream offset of that FIN"],
  ];
  return fields.map(([name, bits, initial, doc]) => ({ name, bits, initial, doc }));
}

const bitsOf = (fields: readonly { bits: number }[]): number => sum(fields.map(({ bits }) => bits));

/**
 * Returns the SRAM of the proxy's registers, in the paper's model. `bitmapBits` is the width of a bitmap of senders.
 */
export function proxyStateBytes({ features, workload, coding }: Profile, bitmapBits: number): number {
  const perTask = Math.ceil(bitsOf(connectionFields(bitmapBits)) / 8) + 4 * coding.maxSenders;
  return features.tcpProxy ? workload.tasks * perTask : 0;
}

/** Lists the proxy's tables, or none if the profile has no proxy. */
export function proxyTables(
  { features, workload: { tasks }, coding }: Profile,
  bitmapBits: number,
): TableDescription[] {
  if (!features.tcpProxy) return [];
  const task = { task: 16, epoch: EPOCH_BITS };
  const origin = { port: 9, source_ip: 32, destination_port: 16 };
  return [
    {
      name: "proxy_senders",
      doc: "Each sender's TCP connection to the service address.",
      size: tasks * coding.maxSenders,
      keys: { ...origin, source_port: 16 },
      actions: { find_sender: { ...task, sender: 16, sender_bit: bitmapBits } },
    },
    {
      name: "proxy_receivers",
      doc: "The host that may connect to a task's TCP port as its receiver.",
      size: tasks,
      keys: origin,
      actions: { find_receiver: task },
    },
    {
      name: "proxy_tasks",
      doc: "The initial sequence number shown to a task's receiver, and the limits on the window shown to its senders.",
      size: tasks,
      keys: task,
      actions: {
        run_proxy: {
          slot_count: 32,
          all_senders: bitmapBits,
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
      doc: "The destination of each segment that the switch sends: copy 0 is for the receiver, copy n + 1 for sender n.",
      size: tasks * (coding.maxSenders + 1),
      keys: { ...task, copy: 16 },
      actions: { proxy_to: { mac: 48, ip: 32, tcp_port: 16, sender_bit: bitmapBits } },
    },
  ];
}

/** Returns the values that the proxy's templates refer to. */
export function proxyView(payloadBytes: number, bitmapBits: number): object {
  const fields = connectionFields(bitmapBits);
  const record = recordBytes(payloadBytes);
  const recordTwos = Math.log2(record & -record);
  // The switch needs offset / record, but cannot divide. So it shifts out the record size's factors of two, and then
  // multiplies by the inverse of the odd part modulo 2^32, which gives the quotient of any exact multiple.
  // Newton's iteration finds that inverse.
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
