/** The messages of the P4Runtime stream, and the events that a client makes of them. */
import type { ValueOf } from "../../protocol/protobuf.js";
import { P4RuntimeError, statusName } from "./errors.js";
import type * as messages from "./messages.js";
import type { FieldInfo, P4Info } from "./p4info.js";
import { decodeFields, encodeValue, rejectUnknownFields, type Value } from "./values.js";

export type StreamRequest = ValueOf<typeof messages.StreamRequest>;
export type StreamResponse = messages.StreamResponseMessage;

/** A packet that the switch sent to the controller. `metadata` holds the fields of its `packet_in` header. */
export interface PacketIn {
  readonly payload: Uint8Array;
  readonly metadata: Readonly<Record<string, bigint>>;
}

/** The events that a P4RuntimeClient emits, with their arguments. */
export interface ClientEvents {
  /** The device has announced the result of an election. */
  arbitration: [isPrimary: boolean];
  packet: [packet: PacketIn];
  /** The switch refused a stream message, such as a packet-out. */
  streamError: [error: P4RuntimeError];
  /** The connection is gone, and this client is of no further use. */
  disconnect: [error: P4RuntimeError];
}

/** The result of an election, as one client sees it. */
export interface Arbitration {
  readonly isPrimary: boolean;
  readonly greatestId: bigint;
  readonly isVacant: boolean;
}

/** Reads the device's announcement of an election's result. */
export function decodeArbitration({ status, electionId }: NonNullable<StreamResponse["arbitration"]>): Arbitration {
  const { high = 0n, low = 0n } = electionId ?? {};
  return {
    isPrimary: !status?.code,
    greatestId: (high << 64n) | low,
    isVacant: statusName(status?.code) === "NOT_FOUND",
  };
}

/** Builds a packet-out, after checking `metadata` against the program's `packet_out` header. */
export function encodePacketOut(
  info: P4Info | undefined,
  payload: Uint8Array,
  metadata: Readonly<Record<string, Value>>,
): StreamRequest {
  const fields = headerFields(info, "packet_out");
  rejectUnknownFields(metadata, fields, "packet_out");
  const values = fields.map((field) => ({
    metadataId: field.id,
    value: encodeValue(metadata[field.name], field, "packet_out"),
  }));
  return { packet: { payload, metadata: values } };
}

/** Reads a packet-in, and names its metadata after the program's `packet_in` header. */
export function decodePacketIn(info: P4Info | undefined, packet: NonNullable<StreamResponse["packet"]>): PacketIn {
  const pairs = (packet.metadata ?? []).map(({ metadataId, value }) => [metadataId, value] as const);
  const metadata = decodeFields(headerFields(info, "packet_in"), pairs);
  return { payload: packet.payload ?? new Uint8Array(), metadata };
}

/** Reads the switch's refusal of a stream message. */
export function decodeStreamError(error: NonNullable<StreamResponse["error"]>): P4RuntimeError {
  const code = statusName(error.canonicalCode);
  return new P4RuntimeError(code, `the switch refused a stream message (${code}: ${error.message ?? ""})`);
}

function headerFields(info: P4Info | undefined, name: string): readonly FieldInfo[] {
  return info?.packetHeaders.all.find((header) => header.name === name)?.fields ?? [];
}
