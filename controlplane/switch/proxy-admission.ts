/** Entries for `proxy-admission.p4`, which finds the task that a TCP segment to the service address belongs to. */
import type { Manifest } from "../../codegen/manifest.js";
import { ipToNumber } from "../../protocol/addresses.js";
import { MIN_WINDOW_RECORDS, recordBytes } from "../../protocol/record-stream.js";
import { range } from "../../util/arrays.js";
import type { TableEntry } from "../p4runtime/index.js";
import { tableEntry } from "./table-entry.js";
import { type AllocatedTask, allSenderBits, senderBit } from "./task-spec.js";

/** The largest value of TCP's window field, and the largest window scale. */
const MAX_WINDOW_FIELD = 0xffff;
const MAX_WINDOW_SCALE = 14;

/** The switch's end of a task's TCP connections. */
export interface ProxyListener {
  /** The TCP port at the service address to which the receiver connects. */
  readonly proxyPort: number;
  /** The sequence number with which the switch answers the receiver's SYN. */
  readonly initialSeq: number;
}

/** The TCP window that the switch advertises to senders: at most `limit` bytes, and a multiple of `step` bytes. */
export interface ProxyWindow {
  readonly limit: number;
  readonly step: number;
  readonly scale: number;
}

/**
 * Expresses half the ring as a TCP window, as nearly as possible. A window must be a whole number of records and also a
 * multiple of 2^scale, so it moves in steps of the least common multiple of the two. A step larger than a receiver's
 * minimum window would keep the senders' windows closed for ever, so scales that need one are ruled out.
 */
export function proxyWindow(slots: number, payloadBytes: number): ProxyWindow {
  const record = recordBytes(payloadBytes);
  const powerOfTwoInRecord = record & -record;
  const halfRingBytes = (slots / 2) * record;
  const choices = range(MAX_WINDOW_SCALE + 1).map((scale): ProxyWindow => {
    const step = record * Math.max(1, 2 ** scale / powerOfTwoInRecord);
    const maxBytes = Math.min(halfRingBytes, MAX_WINDOW_FIELD * 2 ** scale);
    return { limit: step * Math.floor(maxBytes / step), step, scale };
  });
  return choices
    .filter(({ step }) => step <= MIN_WINDOW_RECORDS * record)
    .reduce((best, choice) => (choice.limit > best.limit ? choice : best));
}

/** The entries for a task's TCP settings, its receiver's connection, and each sender's connection. */
export function proxyAdmissionEntries(
  { payloadBytes }: Manifest,
  allocated: AllocatedTask,
  { proxyPort, initialSeq }: ProxyListener,
): TableEntry[] {
  const { task, epoch, ring, group, senders, receiver, ackPort } = allocated;
  const window = proxyWindow(ring.count, payloadBytes);
  const taskEntry = tableEntry("proxy_tasks", { task, epoch }, "run_proxy", {
    slot_count: ring.count,
    all_senders: allSenderBits(allocated),
    result_port: receiver.port,
    group,
    initial_seq: initialSeq,
    window_limit: window.limit,
    window_step: window.step,
    window_scale: window.scale,
  });
  // The receiver may connect from any TCP port. Each sender listens on a known one.
  const receiverMatch = { port: ackPort, source_ip: ipToNumber(receiver.socket.ip), destination_port: proxyPort };
  const receiverEntry = tableEntry("proxy_receivers", receiverMatch, "find_receiver", { task, epoch });
  const senderEntries = senders.map(({ port, socket }, sender) => {
    const match = { port, source_ip: ipToNumber(socket.ip), destination_port: proxyPort, source_port: socket.port };
    return tableEntry("proxy_senders", match, "find_sender", { task, epoch, sender, sender_bit: senderBit(sender) });
  });
  return [taskEntry, receiverEntry, ...senderEntries];
}
