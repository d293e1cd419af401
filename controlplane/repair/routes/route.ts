/** The interface of the three routes: through switches that sum, along a chain of survivors, or all to the receiver. */
import type { Code } from "../../../coding/codes.js";
import { findRepair, type RepairTerm } from "../../../coding/repair-plan.js";
import type { SocketAddress } from "../../../protocol/addresses.js";
import type { Teardown } from "../../../util/teardown.js";
import type { RouteFault } from "../faults.js";
import type { Paths } from "../pacing.js";
import type { RepairContext, Request, Transport } from "../request.js";
import type { ShardHolder } from "../trees/planner.js";

/** What a route needs to know about a transfer. */
export interface RouteJob {
  readonly context: RepairContext;
  readonly request: Pick<Request, "id" | "via" | "owner" | "urgent" | "signal">;
  readonly code: Code;
  readonly lost: ShardHolder;
  readonly transport: Transport;
  /** The length of each stream. */
  readonly bytes: number;
  /** The route adds to this whatever gives its slots and links back. */
  readonly teardown: Teardown;
  /** The route calls this if it loses a switch while the transfer runs. */
  fail(fault: RouteFault): void;
}

export interface Route {
  /** Waits until the route has room for one more transfer. `candidates` are in order of preference, and must be enough. */
  waitForTurn<Source extends ShardHolder>(job: RouteJob, candidates: readonly Source[]): Promise<Turn<Source>>;
}

/** A transfer's turn has come. It plans only now, so that it takes account of the transfers that have started meanwhile. */
export interface Turn<Source extends ShardHolder> {
  plan(): Plan<Source>;
}

/** The sizes of a transfer's packets and windows. */
export interface StreamSizes {
  readonly payloadBytes: number;
  /** The number of packets in flight with which one stream fills the paths. */
  readonly fullWindow: number;
  /** The length of the ring in which the packets are summed. */
  readonly slots: number;
  /** The receive window of each TCP stream. Without it, the kernel chooses. */
  readonly tcpWindowBytes?: number;
}

/** Which survivors a transfer reads, and how their bytes travel. */
export interface Plan<Source extends ShardHolder> extends StreamSizes {
  /** The survivors to read, each with the coefficient by which its shard is multiplied. */
  readonly terms: readonly (Source & RepairTerm)[];
  /** True if each survivor sends to the next, and only the last one sends to the receiver. */
  readonly isChain?: boolean;
  readonly paths: Paths;
  /** Takes the slots and links that the plan needs. Call it straight after planning, with no wait between. */
  reserve(): Promise<Reservation>;
}

/** A route's slots and links, held for one transfer. */
export interface Reservation {
  /** Installs whatever table entries the streams between these sockets need, and says whom each host is to talk to. */
  connect(sockets: Sockets): Promise<Connections>;
  /**
   * After a stall in which these shards' senders heard no ACK, marks the links that may be broken. Returns whether any
   * of them was not marked before.
   */
  suspectLinks?(quietShards: readonly number[]): boolean;
}

/** The sockets that the hosts have opened. */
export interface Sockets {
  /** There is one per term. A relay in a chain has a second port, for the stream from the host before it. */
  readonly senders: readonly (SocketAddress & { readonly upstreamPort?: number })[];
  readonly receiver: SocketAddress;
}

/** The other end of a stream. */
export interface Peer extends SocketAddress {
  /** If this is set, the host multiplies the stream by it. */
  readonly coefficient?: number;
}

export interface SenderConnection {
  /** The sender puts these three numbers in its packets. */
  readonly task: number;
  readonly epoch: number;
  readonly index: number;
  readonly to: Peer;
  /** For a relay, the host before it in the chain. */
  readonly upstream?: Peer;
}

export interface Connections {
  /** There is one per term. */
  readonly senders: readonly SenderConnection[];
  readonly receiver: {
    readonly task: number;
    readonly epoch: number;
    readonly from: readonly Peer[];
  };
}

/** Chooses the first candidates that are enough to rebuild the lost shard. Returns undefined if all together are not. */
export function chooseTerms<Source extends ShardHolder>(
  code: Code,
  lost: number,
  candidates: readonly Source[],
): (Source & RepairTerm)[] | undefined {
  const byShard = new Map(candidates.map((candidate) => [candidate.shard, candidate]));
  const terms = findRepair(code, lost, [...byShard.keys()]);
  return terms?.map((term) => ({ ...(byShard.get(term.shard) as Source), ...term }));
}
