/** Entries for `classifier.p4`, which tells packets for the switch itself from ordinary traffic. */
import { ipToNumber, macToNumber } from "../../protocol/addresses.js";
import type { TableEntry } from "../p4runtime/index.js";
import { tableEntry } from "./table-entry.js";
import type { Attachment } from "./task-spec.js";

/** The address at which the switch takes NetEC packets and answers ARP. */
export function serviceAddressEntry({ ip, mac }: Omit<Attachment, "port">): TableEntry {
  return tableEntry("service_address", { ip: ipToNumber(ip) }, "serve", { mac: macToNumber(mac) });
}
