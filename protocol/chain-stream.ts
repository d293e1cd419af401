/** The stream of a chain write. docs/writes.md describes it. */

import { InputError, quote } from "../util/errors.js";
import { parseBytes } from "../util/units.js";

export const MAX_REPLICAS = 5;
/** A switch places a copy by its distance from the stream's start, which must stay below 2^31. */
export const MAX_BLOCK_BYTES: number = 2 ** 30;
export const PACKET_BYTES: number = 64 * 1024;
/** Packets that the client of a single chain may have sent beyond the last that every replica has acknowledged, as in HDFS. */
export const WINDOW_PACKETS = 20;

export function parseBlockBytes(value: unknown): number {
  const bytes = parseBytes(value);
  if (bytes >= PACKET_BYTES && bytes <= MAX_BLOCK_BYTES) return bytes;
  throw new InputError(`expected a size from 64KiB to 1GiB, not ${quote(value)}`);
}

export const MAGIC: Buffer = Buffer.from("NECW", "latin1");
/** Version 1 lacks the replies `held` and `culprit`. A replica speaks whichever its predecessor does. */
export const STREAM_VERSION = 2;
/** A replica's secret, by which it knows its predecessor. */
export const TOKEN_BYTES = 16;
export const CHECKSUM_BYTES = 8;
/** The packet's number, its length, and its checksum. */
export const PACKET_HEADER_BYTES: number = 8 + CHECKSUM_BYTES;

export const Reply = { ready: 1, ack: 2, error: 3, held: 4, culprit: 5 } as const;
/** The kind, and a packet number or the length of an error's text. */
export const REPLY_BYTES = 5;
export const MAX_ERROR_BYTES = 2000;

/** A hop's set-up header has the tickets of its receiver and of the replicas after that, so each is shorter than the last. */
export function encodeSetup(version: number, tickets: readonly Uint8Array[]): Buffer {
  return Buffer.concat([MAGIC, Uint8Array.of(version, tickets.length), ...tickets]);
}

export const setupBytes = (tickets: number): number => MAGIC.length + 2 + tickets * TOKEN_BYTES;

/** An empty block is one empty packet. */
export const packetsIn = (bytes: number): number => Math.max(1, Math.ceil(bytes / PACKET_BYTES));
export const packetLength = (bytes: number, packet: number): number =>
  Math.min(PACKET_BYTES, bytes - packet * PACKET_BYTES);

/** `digest` is the SHA-256 of the block up to this packet's end, so a packet in the wrong place fails too. */
export function encodePacketHeader(packet: number, length: number, digest: Buffer): Buffer {
  const header = Buffer.alloc(PACKET_HEADER_BYTES);
  digest.copy(header, header.writeUInt32BE(length, header.writeUInt32BE(packet)), 0, CHECKSUM_BYTES);
  return header;
}

export function encodeReply(kind: number, value: number, text: Buffer = Buffer.alloc(0)): Buffer {
  const reply = Buffer.alloc(REPLY_BYTES);
  reply.writeUInt32BE(value, reply.writeUInt8(kind));
  return Buffer.concat([reply, text]);
}
