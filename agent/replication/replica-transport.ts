import type { Event } from "../../protocol/generated/netec/v1/Event.js";
import type { StartReplica__Output as StartReplica } from "../../protocol/generated/netec/v1/StartReplica.js";
import type { LateCommit } from "../storage/commit-order.js";
import type { Watchdog } from "../transport/watchdog.js";
import type { PacketCounts } from "./relay.js";

/** How a replica receives a block and passes it on. Its session calls these in order, and handles stalls and blame. */
export interface ReplicaTransport {
  /** The event that tells the controller where the predecessor must send the block. */
  readonly opened: Event;
  /** Waits for the predecessor to show its token. `onBytes` may be called whenever something arrives from it later. */
  accept(onBytes: () => void): Promise<void>;
  /** Connects to the successor, and resolves when the rest of the chain is ready. The last replica skips this. */
  connect(next: NonNullable<StartReplica["next"]>): Promise<void>;
  /** Resolves when this replica has checked the whole block, and every later one has confirmed it. */
  relay(watchdog: Watchdog, count: PacketCounts): Promise<void>;
  /** Makes the block durable under its real name. If it is to be acknowledged from memory, that goes on in the background. */
  commit(): Promise<LateCommit | undefined>;
  /** Sends the predecessor the last acknowledgement. It never throws. */
  confirm(): Promise<void>;
  /** Tells the predecessor why the write has failed, and how many hops further on the fault is. It never throws. */
  reportFailure(message: string, culprit: number | undefined): Promise<void>;
}
