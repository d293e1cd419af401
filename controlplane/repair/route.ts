/** The way that a transfer's bytes travel: through switches that sum them, along a chain, or all to the receiver. */

import type { RepairTerm } from "../../coding/repair-plan.js";
import type { UdpAddress } from "../../protocol/addresses.js";
import type { Peer } from "../../protocol/generated/netec/v1/Peer.js";
import type { Job, Survivor } from "./job.js";
import type { Paths } from "./pacing.js";
import type { Part } from "./trees/tasks.js";

export interface Term extends Survivor {
  readonly coefficient: number;
}

/** The sockets that the hosts have opened. */
export interface Sockets {
  /** One for each term. A relay has a second port, for the stream from the host before it. */
  readonly senders: readonly (UdpAddress & { readonly upstreamPort?: number })[];
  readonly receiver: UdpAddress;
}

/** Whom each host is to talk to. */
export interface Wiring {
  readonly task: number;
  readonly epoch: number;
  /** For each sender. Only a relay has an `upstream`. */
  readonly to: readonly (Part & { readonly peer: Peer; readonly upstream?: Peer })[];
  /** For the receiver. */
  readonly from: readonly Peer[];
}

export interface Route<Sender = Survivor> {
  /** The survivors that it reads. */
  readonly terms: readonly (Sender & RepairTerm)[];
  /** Whether each of them sends to the next, and only the last to the receiver. */
  readonly isChain?: boolean;
  readonly paths: Paths;
  readonly fullWindow: number;
  /** For each stream over TCP, if the kernel is not to choose. */
  readonly tcpWindowBytes?: number;
  readonly slots: number;
  readonly payloadBytes: number;
  /** After a stall in which these shards' senders heard no ACK: whether that has cast suspicion on new links. */
  suspect?(quiet: readonly number[]): boolean;
  /** Readies the way between the hosts. */
  connect(sockets: Sockets): Promise<Wiring>;
}

export const factorOf = (job: Pick<Job, "code">, { coefficient }: Pick<Term, "coefficient">): Peer["factor"] => ({
  symbolBits: job.code.field.bits,
  coefficient,
});
