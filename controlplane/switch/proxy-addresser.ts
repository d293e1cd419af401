/** Entries for `proxy-addresser.p4`, which addresses the TCP segments that the switch sends. */
import { ipToNumber, macToNumber } from "../../protocol/addresses.js";
import type { TableEntry } from "../p4runtime/index.js";
import { tableEntry } from "./table-entry.js";
import { type AllocatedTask, senderBit } from "./task-spec.js";

/** One entry per destination. Copy 0 is for the receiver, and copy n + 1 for sender n. */
export function proxyDestinationEntries({ task, epoch, senders, receiver }: AllocatedTask): TableEntry[] {
  return [receiver, ...senders].map(({ mac, socket }, copy) =>
    tableEntry("proxy_destinations", { task, epoch, copy }, "proxy_to", {
      mac: macToNumber(mac),
      ip: ipToNumber(socket.ip),
      tcp_port: socket.port,
      sender_bit: copy === 0 ? 0n : senderBit(copy - 1),
    }),
  );
}
