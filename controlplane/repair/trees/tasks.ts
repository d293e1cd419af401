/** Installs a tree: a task in each summing switch, to whose parent it is a sender like any other. */
import { at } from "../../../util/arrays.js";
import { messageOf, NetecError } from "../../../util/errors.js";
import type { Reservation } from "../../switch/netec-switch.js";
import type { Endpoint, TaskSpec } from "../../switch/task-entries.js";

/** One summing switch, by the ports that its streams use. */
export interface AggregationNode<Sender> {
  readonly name: string;
  /** Its service address. */
  readonly address: Omit<Endpoint, "port">;
  readonly reservation: Reservation;
  /** By which its sums leave, and its ACKs come in. */
  readonly outPort: number;
  readonly ackPort: number;
  /** By which its sums enter the switch above. */
  readonly entryPort: number;
  readonly senders: readonly (TaskSpec["senders"][number] & { readonly sender: Sender })[];
  readonly below: readonly AggregationNode<Sender>[];
}

/** What a host puts in its packets. */
export interface Part {
  readonly task: number;
  readonly epoch: number;
  readonly index: number;
}

/**
 * A switch needs its parent's epoch, so this goes from the root down. Hosts start only once it is all in. If it fails,
 * every write has ended, and releasing the reservations undoes them.
 */
export async function installTree<Sender>(
  junction: AggregationNode<Sender>,
  receiver: Omit<Endpoint, "port">,
  parent?: TaskSpec["parent"],
): Promise<{ task: number; epoch: number; parts: Map<Sender, Part> }> {
  const { name, address, reservation, outPort, ackPort, senders, below } = junction;
  const { task } = reservation;
  // What comes from below has been multiplied already.
  const partial = below.map(({ address, entryPort }) => ({ ...address, port: entryPort, coefficient: 1 }));
  const epoch = await reservation
    .install({ receiver: { ...receiver, port: outPort }, ackPort, parent, senders: [...senders, ...partial] })
    .catch((error) => Promise.reject(new NetecError(`${name} did not take the task: ${messageOf(error)}`)));
  const parts = new Map(senders.map(({ sender }, index) => [sender, { task, epoch, index }]));
  const outcomes = await Promise.allSettled(
    below.map((_, index) => installTree(at(below, index), address, { task, epoch, sender: senders.length + index })),
  );
  for (const outcome of outcomes) {
    if (outcome.status === "rejected") throw outcome.reason;
    for (const [sender, part] of outcome.value.parts) parts.set(sender, part);
  }
  return { task, epoch, parts };
}
