import type { Profile } from "../profile/schema.js";

/** The ways in which a pass through the pipeline can end. Each has a cell of the `events` counter, in this order. */
const EVENTS = {
  forwarded: "an ordinary frame was forwarded",
  unroutable: "an ordinary frame had no forwarding entry",
  arp_reply: "an ARP request for the service address was answered",
  malformed: "a packet for the switch was not in the wire format",
  bad_checksum: "a packet for the switch had a wrong IPv4 or UDP checksum",
  unauthorised: "the packet matched no sender or receiver of a running task on its ingress port",
  out_of_bounds: "the packet's slot lies outside its task's ring",
  stale: "the slot has been reused for a later packet or task",
  absorbed: "the packet was added to a sum that still lacks other senders",
  duplicate: "the sender's packet had been added before, and the sum still lacks other senders",
  recirculated: "the packet was recirculated for its next pass",
  result: "a finished sum was sent to the receiver",
  ack: "an ACK was multicast to the senders",
  table_access: "the controller wrote or read a block of the log/exp tables",
} as const;

/** A program that mirrors has these events too, after the ones above. */
const MIRROR_EVENTS = {
  mirrored: "a client's segment was multicast along its mirror tree",
  answered: "the switch replied with an ACK to a segment that the successor already had",
  withheld: "a segment or an ACK was dropped because mirrored copies had made it redundant",
  clamped: "an ACK number was lowered to the end of what the predecessor had sent",
} as const;

/** A program with the TCP proxy has these events too, at the end. */
const PROXY_EVENTS = {
  proxied: "a TCP segment other than a record was passed on, or noted until all senders have sent theirs",
  reset: "a host reset its connection, which reset its task",
  misaligned: "a sender's segment was not the record expected at its stream offset, which reset its task",
} as const;

/** A Tofino program that takes several passes per packet has these events too, at the end. */
const READ_OUT_EVENTS = {
  read_out: "the packet was recirculated to read the next part of a finished sum",
  reparsed: "a data packet that was to be forwarded, or moved to another pipe, was resubmitted to restore its payload",
} as const;

/** Returns the name and description of each event that a profile's program counts, in index order. */
export const eventsOf = ({ features, target, packet, workload }: Profile): Readonly<Record<string, string>> => ({
  ...EVENTS,
  ...(features.mirrorPipelines > 0 && MIRROR_EVENTS),
  ...(features.tcpProxy && PROXY_EVENTS),
  ...(target !== "bmv2" && workload.tasks > 0 && packet.recirculations > 0 && READ_OUT_EVENTS),
});
