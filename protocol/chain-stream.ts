/**
 * The format of the TCP stream on each hop of a chain write: a set-up header and then packets in one direction, and
 * replies in the other. docs/writes.md describes it.
 */

import { InputError, quote } from "../util/errors.js";
import { parseBytes } from "../util/units.js";

export const MAX_REPLICAS = 5;
/** A switch positions a mirrored copy by its offset from the start of the stream, which must stay below 2^31. */
export const MAX_BLOCK_BYTES: number = 2 ** 30;
export const DEFAULT_BLOCK_BYTES: number = 64 * 2 ** 20;
export const PACKET_BYTES: number = 64 * 1024;
/**
 * How many packets the client of a single chain may send beyond the last that every replica has acknowledged, as in
 * HDFS.
 */
export const WINDOW_PACKETS = 20;

/** Parses a block size such as "64MiB", and checks that it is in range. */
export function parseBlockBytes(value: unknown): number {
  const bytes = parseBytes(value);
  if (bytes >= PACKET_BYTES && bytes <= MAX_BLOCK_BYTES) return bytes;
  throw new InputError(`expected a size from 64KiB to 1GiB, not ${quote(value)}`);
}

/** The first bytes of every set-up header. */
export const MAGIC: Buffer = Buffer.from("NECW", "latin1");
/** Version 1 lacks the replies `held` and `culprit`. A replica uses whichever version its predecessor does. */
export const STREAM_VERSION = 2;
/**
 * The length of a token: the secret that a TCP peer shows to prove that it is the expected one. The .proto files call
 * it a ticket.
 */
export const TOKEN_BYTES = 16;
export const CHECKSUM_BYTES = 8;
/** A packet's header holds its number, its length and its checksum. */
export const PACKET_HEADER_BYTES: number = 8 + CHECKSUM_BYTES;

/**
 * The kinds of reply that a replica sends to its predecessor.
 * - `ready`: the rest of the chain is connected.
 * - `ack`: this replica and all later ones have written the packet.
 * - `error`: the write has failed, and a message follows.
 * - `held`: this replica has received the whole block.
 * - `culprit`: the next error is the fault of the replica that is this many hops further on.
 */
export const Reply = { ready: 1, ack: 2, error: 3, held: 4, culprit: 5 } as const;
/** A reply holds its kind and one value, such as a packet number or the length of an error's text. */
export const REPLY_BYTES = 5;
export const MAX_ERROR_BYTES = 2000;

/**
 * Encodes a hop's set-up header. It holds the tokens of the hop's receiver and of the replicas after that, so each
 * hop's header is shorter than the previous one.
 */
export function encodeSetup(version: number, tokens: readonly Uint8Array[]): Buffer {
  return Buffer.concat([MAGIC, Uint8Array.of(version, tokens.length), ...tokens]);
}

/** Returns the length of a set-up header with this many tokens. */
export const setupBytes = (tokenCount: number): number => MAGIC.length + 2 + tokenCount * TOKEN_BYTES;

/** Returns the number of packets in a block. An empty block is sent as one empty packet. */
export const packetsIn = (bytes: number): number => Math.max(1, Math.ceil(bytes / PACKET_BYTES));
/** Returns the length of one packet's data, in a block of `bytes` bytes. */
export const packetLength = (bytes: number, packet: number): number =>
  Math.min(PACKET_BYTES, bytes - packet * PACKET_BYTES);

/**
 * Encodes a packet's header. `digest` is the SHA-256 of the block up to the end of this packet, so an intact packet at
 * the wrong position fails the check too.
 */
export function encodePacketHeader(packet: number, length: number, digest: Buffer): Buffer {
  const header = Buffer.alloc(PACKET_HEADER_BYTES);
  header.writeUInt32BE(packet, 0);
  header.writeUInt32BE(length, 4);
  digest.copy(header, 8, 0, CHECKSUM_BYTES);
  return header;
}

/** Encodes a reply. Only an error has text. */
export function encodeReply(kind: number, value: number, text: Buffer = Buffer.alloc(0)): Buffer {
  const reply = Buffer.alloc(REPLY_BYTES);
  reply.writeUInt8(kind, 0);
  reply.writeUInt32BE(value, 1);
  return Buffer.concat([reply, text]);
}
