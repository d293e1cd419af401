import type { Blocked, Diagnosis } from "../diagnosis/findings.js";
import type { FabricHost } from "../fabric/fabric.js";
import type { Survivor, Transport, Via } from "./request.js";

/** What the diagnoses of one repair have shown that its hosts cannot carry. */
export class BlockedHosts {
  readonly #receiver: FabricHost;
  readonly #byName = new Map<string, Blocked>();

  constructor(receiver: FabricHost) {
    this.#receiver = receiver;
  }

  /** Takes in a diagnosis. A host that it finds healthy has recovered from whatever an earlier one found. */
  add({ blocked, healthy }: Pick<Diagnosis, "blocked" | "healthy">): void {
    for (const host of healthy) this.#byName.delete(host);
    for (const entry of blocked) this.#byName.set(entry.host, entry);
  }

  /** Whether a survivor's bytes may get to the receiver on this route, as far as is known. */
  allows({ host }: Survivor, via: Via, transport: Transport): boolean {
    // Between hosts, a survivor that the receiver holds itself needs no network.
    if (host === this.#receiver && via !== "switch") return true;
    const sender = this.#byName.get(host.name);
    const receiver = this.#byName.get(this.#receiver.name);
    // Over TCP, the senders listen and the receiver connects.
    if (transport === "tcp") return !sender?.tcpIn && !receiver?.tcpOut;
    if (via === "switch") return !sender?.service && !receiver?.service;
    return !sender?.udp && !receiver?.udp;
  }
}
