import { constants } from "node:os";
import { at } from "../../../util/arrays.js";
import type { Libc } from "../libc.js";
import { type BatchSocket, type DatagramEndpoint, INBOX_PARTS } from "./batch-socket.js";
import { MessageVector, type NumericAddress, numericAddress, SOL_UDP, UDP_GRO, UDP_SEGMENT } from "./message-vector.js";

const { EAGAIN, EINVAL, EIO, EMSGSIZE } = constants.errno;
const MSG_DONTWAIT = 0x40;
const MESSAGES_PER_SEND = 64;
const MAX_UDP_BYTES = 65_507;
/**
 * The maximum number of datagrams per message: on newer kernels, on older ones, and without segmentation. A socket
 * moves to the next limit whenever the kernel refuses a message.
 */
const SEGMENT_LIMITS = [128, 64, 1];
/** Under a flood, a batch ends after this many full inboxes, so that it is answered and the event loop gets a turn. */
const RECEIVES_PER_BATCH = 4;

/** What a socket keeps for the endpoint that is attached to it. */
interface Attachment {
  readonly endpoint: DatagramEndpoint;
  readonly peers: readonly NumericAddress[];
  readonly outgoing: MessageVector;
  readonly incoming: MessageVector;
  readonly partBytes: number;
  readonly watcher: { close(): void };
}

/**
 * Batched UDP on Linux. sendmmsg and recvmmsg move many messages per call. With UDP_SEGMENT and UDP_GRO, each message
 * is a run of datagrams that crosses the network stack as one. On a kernel or interface that lacks those two options it
 * still works, but more slowly.
 */
export class LinuxSocket implements BatchSocket {
  readonly udpPort: number;
  readonly #libc: Libc;
  readonly #descriptor: number;
  #attachment: Attachment | undefined;
  /** An index into SEGMENT_LIMITS. */
  #segmentLimitIndex = 0;
  /** The current value of the socket's UDP_SEGMENT option. */
  #segmentBytes = 0;
  #isClosed = false;

  /** Takes over the descriptor of a bound socket. */
  constructor(libc: Libc, descriptor: number, udpPort: number) {
    this.#libc = libc;
    this.#descriptor = descriptor;
    this.udpPort = udpPort;
  }

  get descriptor(): number {
    return this.#descriptor;
  }

  attach(endpoint: DatagramEndpoint): void {
    if (this.#isClosed) return;
    const { memory, inbox, datagramBytes } = endpoint;
    const partBytes = Math.floor(inbox.bytes / INBOX_PARTS);
    const incoming = new MessageVector(this.#libc, memory, INBOX_PARTS);
    for (let part = 0; part < INBOX_PARTS; part++) {
      incoming.setBytes(part, inbox.start + part * partBytes, partBytes);
      incoming.prepareToReceive(part);
    }
    if (partBytes > 2 * datagramBytes) this.#libc.setOption(this.#descriptor, SOL_UDP, UDP_GRO, 1);
    this.#attachment = {
      endpoint,
      peers: endpoint.peers.map(numericAddress),
      outgoing: new MessageVector(this.#libc, memory, MESSAGES_PER_SEND),
      incoming,
      partBytes,
      watcher: this.#libc.watch(this.#descriptor, () => this.#receive()),
    };
  }

  send(peer: number, start: number, count: number, datagramBytes: number): number {
    if (!this.#attachment) return count;
    const { outgoing, peers } = this.#attachment;
    let sent = 0;
    while (sent < count) {
      const perMessage = this.#segmentsPerMessage(datagramBytes);
      const messages = Math.min(MESSAGES_PER_SEND, Math.ceil((count - sent) / perMessage));
      for (let message = 0; message < messages; message++) {
        const first = sent + message * perMessage;
        outgoing.setBytes(message, start + first * datagramBytes, Math.min(perMessage, count - first) * datagramBytes);
        outgoing.setDestination(message, at(peers, peer));
      }
      const taken = this.#libc.sendmmsg(this.#descriptor, outgoing.address, messages, MSG_DONTWAIT);
      if (taken > 0) {
        sent = Math.min(count, sent + taken * perMessage);
        continue;
      }
      const errno = this.#libc.errno();
      if (errno === EAGAIN) return sent;
      // The kernel gives these errors for too many segments, for segments above the path's MTU and, in older versions,
      // if the interface has no checksum offload.
      const refusesSegments = perMessage > 1 && (errno === EINVAL || errno === EMSGSIZE || errno === EIO);
      if (!refusesSegments) return count;
      this.#segmentLimitIndex++;
    }
    return sent;
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#attachment?.watcher.close();
    this.#attachment = undefined;
    this.#libc.close(this.#descriptor);
  }

  /** Returns how many datagrams to put in each message, and sets UDP_SEGMENT to match. */
  #segmentsPerMessage(datagramBytes: number): number {
    const segments = Math.min(at(SEGMENT_LIMITS, this.#segmentLimitIndex), Math.floor(MAX_UDP_BYTES / datagramBytes));
    const segmentBytes = segments > 1 ? datagramBytes : 0;
    if (segmentBytes === this.#segmentBytes) return segments;
    if (this.#libc.setOption(this.#descriptor, SOL_UDP, UDP_SEGMENT, segmentBytes) === 0) {
      this.#segmentBytes = segmentBytes;
      return segments;
    }
    this.#segmentLimitIndex = SEGMENT_LIMITS.length - 1;
    return 1;
  }

  #receive(): void {
    for (let round = 0; round < RECEIVES_PER_BATCH && this.#attachment; round++) {
      const attachment = this.#attachment;
      const messages = this.#libc.recvmmsg(
        this.#descriptor,
        attachment.incoming.address,
        INBOX_PARTS,
        MSG_DONTWAIT,
        null,
      );
      for (let message = 0; message < messages; message++) deliver(attachment, message);
      if (messages < INBOX_PARTS) break;
    }
    this.#attachment?.endpoint.onBatchEnd();
  }
}

/** Hands one received message to the endpoint, unless its sender or its datagram length is wrong. */
function deliver({ endpoint, peers, incoming, partBytes }: Attachment, message: number): void {
  const datagramBytes = incoming.datagramBytes(message);
  incoming.prepareToReceive(message);
  if (datagramBytes !== endpoint.datagramBytes) return;
  for (let peer = 0; peer < peers.length; peer++) {
    if (!incoming.isFrom(message, at(peers, peer))) continue;
    const count = Math.floor(incoming.receivedBytes(message) / datagramBytes);
    endpoint.onDatagrams(peer, endpoint.inbox.start + message * partBytes, count);
    return;
  }
}
