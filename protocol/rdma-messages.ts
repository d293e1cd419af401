/**
 * The two-sided messages of writes and reads over RDMA. They only coordinate, and a block's bytes move by one-sided
 * operations. docs/rdma.md describes the format.
 */

import { range } from "../util/arrays.js";
import { NetecError } from "../util/errors.js";
import { MAX_BLOCK_BYTES, MAX_REPLICAS, TOKEN_BYTES } from "./chain-stream.js";

export const RDMA_VERSION = 1;
/** A block moves in slices of this length, apart from its last one. */
export const SLICE_BYTES: number = 2 ** 20;
export const MAX_SLICES: number = MAX_BLOCK_BYTES / SLICE_BYTES;
export const MAX_MESSAGE_BYTES = 1024;

/** Every message begins with the version and its kind. */
const HEADER_BYTES = 2;
const NO_CULPRIT = 255;

export type Message =
  /** Begins a hop of a write. It has the tokens of the receiver and of the replicas after that. */
  | { readonly kind: "open"; readonly tokens: readonly Buffer[] }
  /** Asks the last replica to acknowledge each slice on this connection. */
  | { readonly kind: "watch"; readonly tokens: readonly Buffer[] }
  /** Ends a read, so that the block may leave memory. */
  | { readonly kind: "done"; readonly tokens: readonly Buffer[] }
  /** Says that a slice has been written into the receiver's memory, and is to be passed on. */
  | { readonly kind: "slice"; readonly slice: number }
  | { readonly kind: "ack"; readonly slice: number }
  | { readonly kind: "ready" }
  /** The sender has the whole block in memory, but has not checked it. */
  | { readonly kind: "held" }
  /** `culprit` counts hops from the sender to the replica at fault, if that is known. */
  | { readonly kind: "failed"; readonly culprit: number | undefined; readonly text: string };

/** A kind's number on the wire is its position here, counted from 1. */
const KINDS: readonly Message["kind"][] = ["open", "watch", "done", "slice", "ack", "ready", "held", "failed"];

/** Returns the number of slices in a block. An empty block has one empty slice. */
export const slicesIn = (bytes: number): number => Math.max(1, Math.ceil(bytes / SLICE_BYTES));
export const sliceLength = (bytes: number, slice: number): number => Math.min(SLICE_BYTES, bytes - slice * SLICE_BYTES);

function encodeBody(message: Message): Buffer {
  if ("tokens" in message) return Buffer.concat(message.tokens);
  if ("text" in message) return Buffer.concat([Buffer.of(message.culprit ?? NO_CULPRIT), Buffer.from(message.text)]);
  if (!("slice" in message)) return Buffer.alloc(0);
  const body = Buffer.alloc(4);
  body.writeUInt32BE(message.slice);
  return body;
}

/** Encodes a message. The text of a failure is cut to fit. */
export function encodeMessage(message: Message): Buffer {
  const header = Buffer.of(RDMA_VERSION, KINDS.indexOf(message.kind) + 1);
  return Buffer.concat([header, encodeBody(message)]).subarray(0, MAX_MESSAGE_BYTES);
}

function decodeBody(kind: Message["kind"], body: Buffer): Message | undefined {
  switch (kind) {
    case "open":
    case "watch":
    case "done": {
      const count = body.length / TOKEN_BYTES;
      if (!Number.isInteger(count) || count < 1 || count > (kind === "open" ? MAX_REPLICAS : 1)) return undefined;
      return { kind, tokens: range(count).map((n) => body.subarray(n * TOKEN_BYTES, (n + 1) * TOKEN_BYTES)) };
    }
    case "slice":
    case "ack":
      return body.length === 4 && body.readUInt32BE() < MAX_SLICES ? { kind, slice: body.readUInt32BE() } : undefined;
    case "ready":
    case "held":
      return body.length === 0 ? { kind } : undefined;
    case "failed": {
      const culprit = body[0];
      if (culprit === undefined || (culprit >= MAX_REPLICAS && culprit !== NO_CULPRIT)) return undefined;
      const text = String(body.subarray(1)).replace(/\p{Cc}/gu, " ");
      return { kind, culprit: culprit === NO_CULPRIT ? undefined : culprit, text };
    }
  }
}

/** Decodes a message from `peer`, and throws an error that names the peer if it is malformed. */
export function decodeMessage(bytes: Buffer, peer: string): Message {
  const [version = RDMA_VERSION, number = 0] = bytes;
  if (version !== RDMA_VERSION)
    throw new NetecError(`${peer} uses version ${version} of the RDMA messages, and not version ${RDMA_VERSION}`);
  const kind = KINDS[number - 1];
  const message = kind && bytes.length <= MAX_MESSAGE_BYTES && decodeBody(kind, bytes.subarray(HEADER_BYTES));
  if (!message) throw new NetecError(`${peer} has sent a malformed RDMA message`);
  return message;
}
