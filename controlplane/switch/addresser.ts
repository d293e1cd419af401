/** Entries for `addresser.p4`, which addresses the UDP packets that the switch sends. */
import { ipToNumber, macToNumber } from "../../protocol/addresses.js";
import type { TableEntry } from "../p4runtime/index.js";
import { tableEntry } from "./table-entry.js";
import type { AllocatedTask } from "./task-spec.js";

/**
 * One entry per destination. Copy 0 is the sum, for the receiver or the parent switch. Copy n + 1 is sender n's ACK.
 */
export function destinationEntries({ task, epoch, senders, receiver, parent }: AllocatedTask): TableEntry[] {
  return [receiver, ...senders].map(({ mac, socket }, copy) => {
    const match = { task, epoch, copy };
    const address = { mac: macToNumber(mac), ip: ipToNumber(socket.ip) };
    if (copy === 0 && parent) return tableEntry("destinations", match, "relay_to", { ...address, ...parent });
    return tableEntry("destinations", match, "address_to", { ...address, udp_port: socket.port });
  });
}
