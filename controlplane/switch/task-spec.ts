/** How a repair task is described: to the library's `openTask`, and inside the controller. */
import type { SocketAddress, UdpAddress } from "../../protocol/addresses.js";
import type { Span } from "./range-pool.js";

/** A host, and the switch port that leads to it. */
export interface Attachment {
  readonly port: number;
  readonly mac: string;
  readonly ip: string;
}

/** A host's UDP socket, and the switch port that leads to it. */
export interface Endpoint extends Attachment, UdpAddress {}

/** A task over UDP: the switch multiplies each sender's data by its coefficient, and sends the sum to the receiver. */
export interface TaskSpec {
  readonly senders: readonly (Endpoint & { readonly coefficient: number })[];
  readonly receiver: Endpoint;
  /** The length of the ring: even, and twice the packets in flight. The default is the profile's. */
  readonly slots?: number;
}

/** Where a switch addresses packets for a host, or for another switch's service address. */
export interface PeerAddress {
  readonly mac: string;
  /** A TCP socket if the task goes through the TCP proxy, and otherwise a UDP socket. */
  readonly socket: SocketAddress;
}

/** A sender or the receiver of a task. */
export interface TaskPeer extends PeerAddress {
  /** The switch port that leads to it. */
  readonly port: number;
}

export interface TaskSender extends TaskPeer {
  readonly coefficient: number;
}

/** A task's ID is reused, so only the ID and the epoch together identify it. */
export interface TaskId {
  readonly task: number;
  readonly epoch: number;
}

/** The task in the next switch up a tree, and this switch's index among that task's senders. */
export interface ParentTask extends TaskId {
  readonly sender: number;
}

/** Who takes part in a task, over either transport. */
export interface TaskPeers {
  readonly senders: readonly TaskSender[];
  readonly receiver: TaskPeer;
  /** The switch port on which the receiver's ACKs come in. In a tree, it may differ from the receiver's own. */
  readonly ackPort: number;
  /** Present if the receiver is another switch. */
  readonly parent?: ParentTask;
}

/** A task with the ID, epoch and ring of slots that the switch has given it. Its table entries are built from this. */
export interface AllocatedTask extends TaskPeers, TaskId {
  readonly ring: Span;
  /** The multicast group that copies the receiver's ACKs to the senders. */
  readonly group: number;
}

/** Converts a `TaskSpec` to the form that serves both transports. */
export function peersOf({ senders, receiver }: TaskSpec): TaskPeers {
  const peerOf = ({ port, mac, ip, udpPort }: Endpoint): TaskPeer => ({ port, mac, socket: { ip, port: udpPort } });
  return {
    senders: senders.map((sender) => ({ ...peerOf(sender), coefficient: sender.coefficient })),
    receiver: peerOf(receiver),
    ackPort: receiver.port,
  };
}

/** One sender's bit in the bitmaps by which the switch tracks who has contributed. */
export const senderBit = (index: number): bigint => 1n << BigInt(index);

/** The bitmap once every sender has contributed. */
export const allSenderBits = ({ senders }: TaskPeers): bigint => senderBit(senders.length) - 1n;
