/** Installs a repair tree: one task in each switch that sums. To its parent, a switch is a sender like any other. */
import { messageOf, NetecError } from "../../../util/errors.js";
import type { Reservation } from "../../switch/netec-switch.js";
import type { ParentTask, PeerAddress, TaskId, TaskSender } from "../../switch/task-spec.js";

/** One switch that sums in a repair tree. `Sender` is whatever the caller identifies its sending hosts by. */
export interface AggregationNode<Sender> {
  readonly name: string;
  /** The switch's service address, with the proxy's port if the task runs over TCP. */
  readonly address: PeerAddress;
  readonly reservation: Reservation;
  /** The switch port by which its sums leave. */
  readonly outPort: number;
  /** The switch port on which the ACKs for those sums come in. */
  readonly ackPort: number;
  /** The port of the parent switch on which its sums arrive. The root's is not used. */
  readonly entryPort: number;
  /** The hosts whose data this switch is the first to sum. */
  readonly senders: readonly (TaskSender & { readonly sender: Sender })[];
  /** The switches that send it their sums. */
  readonly below: readonly AggregationNode<Sender>[];
}

/** What a sending host puts in its packets: the task in its first switch, and its index among that task's senders. */
export interface SenderIds extends TaskId {
  readonly index: number;
}

/** The root's task, which the receiver acknowledges, and the IDs for every sending host in the tree. */
export interface InstalledTree<Sender> extends TaskId {
  readonly senderIds: Map<Sender, SenderIds>;
}

/**
 * Installs `node` and every switch below it. A switch needs its parent's epoch, so this works from the root down. Start
 * the hosts only after it returns. If it throws, no write is still in flight, and releasing the reservations undoes
 * them.
 */
export async function installTree<Sender>(
  node: AggregationNode<Sender>,
  receiver: PeerAddress,
  parent?: ParentTask,
): Promise<InstalledTree<Sender>> {
  const { name, address, reservation, outPort, ackPort, senders, below } = node;
  const { task } = reservation;
  // A child's sums have been multiplied already.
  const children = below.map((child) => ({ ...child.address, port: child.entryPort, coefficient: 1 }));
  const peers = { senders: [...senders, ...children], receiver: { ...receiver, port: outPort }, ackPort, parent };
  const epoch = await reservation.install(peers).catch((error) => {
    throw new NetecError(`${name} did not take the task: ${messageOf(error)}`);
  });
  const senderIds = new Map(senders.map(({ sender }, index) => [sender, { task, epoch, index }]));
  const outcomes = await Promise.allSettled(
    below.map((child, index) => installTree(child, address, { task, epoch, sender: senders.length + index })),
  );
  for (const outcome of outcomes) {
    if (outcome.status === "rejected") throw outcome.reason;
    for (const [sender, part] of outcome.value.senderIds) senderIds.set(sender, part);
  }
  return { task, epoch, senderIds };
}
