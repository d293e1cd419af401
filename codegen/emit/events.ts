import type { Profile } from "../profile/schema.js";

/** How a pass through the pipeline can end. Each adds one to its cell of the `events` counter. */
const EVENTS = {
  forwarded: "an ordinary frame was forwarded",
  unroutable: "an ordinary frame had no forwarding entry",
  arp_reply: "an ARP request for the service address was answered",
  malformed: "a packet for the switch was not in the wire format",
  bad_checksum: "a packet for the switch had a wrong IPv4 or UDP checksum",
  unauthorised: "no running task has this sender or receiver on this port",
  out_of_bounds: "the slot lies outside the task's ring",
  stale: "the slot has moved on to a later lap or task",
  absorbed: "the last pass added to a sum that is still unfinished",
  duplicate: "the last pass had counted this sender already, and the sum is unfinished",
  recirculated: "the packet went round for its next pass",
  result: "a finished sum left for the receiver",
  ack: "an ACK was multicast to the senders",
  table_access: "the controller wrote or read a block of the log/exp tables",
} as const;

/** These follow the others, in a program that mirrors. */
const MIRROR_EVENTS = {
  mirrored: "a client's segment was sent down its tree",
  answered: "a segment that the successor had already was turned round as its ACK",
  withheld: "a segment or an ACK that copies had made needless was dropped",
  clamped: "an ACK was lowered to what the predecessor had sent",
} as const;

/** And these come last, in a program with the TCP proxy. */
const PROXY_EVENTS = {
  proxied: "a TCP segment that is no record was passed on, or noted until the other senders' come",
  reset: "a host reset its connection, and so its task",
  misaligned: "a sender's segment was not the record for its place, which reset its task",
} as const;

export const eventsOf = ({ features }: Profile): Readonly<Record<string, string>> => ({
  ...EVENTS,
  ...(features.mirrorPipelines > 0 && MIRROR_EVENTS),
  ...(features.tcpProxy && PROXY_EVENTS),
});
