/**
 * The format of NetEC's UDP packets, which docs/wire-format.md describes. The codec below and the P4 headers are both
 * generated from the lists of fields here, so they cannot disagree.
 */

export const WIRE_VERSION = 1;
/** The UDP port of the switch's service address. */
export const SERVICE_PORT = 20037;
/** The kinds of packet: a sender's data, the switch's finished sum, and the receiver's acknowledgement. */
export const Kind = { data: 1, result: 2, ack: 3 } as const;

export const ETHERNET_BYTES = 14;
/** What a frame costs on the wire beyond its own bytes: frame check sequence, preamble and inter-frame gap. */
export const FRAMING_BYTES = 24;
export const IPV4_BYTES = 20;
export const UDP_BYTES = 8;

/** One header field. `doc` becomes its comment in the generated P4. */
export interface WireField {
  readonly name: string;
  readonly bits: number;
  readonly doc: string;
}

/** The fields with which every packet begins. */
export const COMMON_FIELDS = [
  { name: "version", bits: 8, doc: "of this format" },
  { name: "kind", bits: 8, doc: "data, result or ACK" },
  { name: "task", bits: 16, doc: "reused once a task has ended" },
  { name: "epoch", bits: 48, doc: "never reused; a later task has a greater one" },
  { name: "sender", bits: 16, doc: "index among the task's senders; 0 from the switch" },
  { name: "seq", bits: 32, doc: "packet number; in an ACK, the first one still missing" },
] as const satisfies readonly WireField[];

/** The fields that follow in data and result packets, before the payload. */
export const DATA_FIELDS = [
  { name: "slot", bits: 32, doc: "seq modulo the length of the task's ring" },
] as const satisfies readonly WireField[];

/** The fields that follow in an ACK. */
export const ACK_FIELDS = [
  { name: "window", bits: 32, doc: "slots that may still be opened; the switch lowers it" },
  { name: "used", bits: 32, doc: "slots open from seq on; the switch fills it in" },
  { name: "latest", bits: 32, doc: "one more than the number of a packet that has arrived" },
  { name: "recent", bits: 32, doc: "bit i is set if packet latest - 1 - i has arrived" },
] as const satisfies readonly WireField[];

type Values<Fields extends readonly WireField[]> = Record<Exclude<Fields[number]["name"], "version" | "kind">, number>;
type Common = Values<typeof COMMON_FIELDS>;

export type DataPacket = Common &
  Values<typeof DATA_FIELDS> & { kind: typeof Kind.data | typeof Kind.result; payload: Uint8Array };
export type AckPacket = Common & Values<typeof ACK_FIELDS> & { kind: typeof Kind.ack };
export type Packet = DataPacket | AckPacket;

const DATA_HEADER: readonly WireField[] = [...COMMON_FIELDS, ...DATA_FIELDS];
const ACK_HEADER: readonly WireField[] = [...COMMON_FIELDS, ...ACK_FIELDS];
const bytesOf = (fields: readonly WireField[]): number => fields.reduce((bytes, field) => bytes + field.bits / 8, 0);

export const DATA_HEADER_BYTES: number = bytesOf(DATA_HEADER);
export const ACK_BYTES: number = bytesOf(ACK_HEADER);
/** How much of the MTU the headers of a data packet take. */
export const DATA_OVERHEAD_BYTES: number = IPV4_BYTES + UDP_BYTES + DATA_HEADER_BYTES;
export const EPOCH_BITS: number = COMMON_FIELDS[3].bits;
export const SEQ_BITS: number = COMMON_FIELDS[5].bits;
/** The maximum number of packets in a stream. The final ACK's `seq` is their count, which must fit in the field. */
export const MAX_PACKETS: number = 2 ** SEQ_BITS - 1;

/** Returns a field's byte offset, in the kinds of packet that have it. */
export function offsetOf(
  name: keyof Values<[...typeof COMMON_FIELDS, ...typeof DATA_FIELDS, ...typeof ACK_FIELDS]>,
): number {
  const header = DATA_HEADER.some((field) => field.name === name) ? DATA_HEADER : ACK_HEADER;
  const index = header.findIndex((field) => field.name === name);
  return bytesOf(header.slice(0, index));
}

/** Encodes a packet as a UDP payload. It allocates, so the agents' data path writes headers in place instead. */
export function encodePacket(packet: Packet): Buffer {
  const isAck = packet.kind === Kind.ack;
  const bytes = Buffer.allocUnsafe(isAck ? ACK_BYTES : DATA_HEADER_BYTES + packet.payload.length);
  const values = packet as unknown as Record<string, number>;
  let offset = 0;
  for (const { name, bits } of isAck ? ACK_HEADER : DATA_HEADER) {
    offset = bytes.writeUIntBE(name === "version" ? WIRE_VERSION : (values[name] as number), offset, bits / 8);
  }
  if (!isAck) bytes.set(packet.payload, offset);
  return bytes;
}

/** Decodes a UDP payload, or returns undefined if it is not a NetEC packet. */
export function decodePacket(bytes: Buffer): Packet | undefined {
  const [version, kind] = bytes;
  const isAck = kind === Kind.ack && bytes.length === ACK_BYTES;
  const isData = (kind === Kind.data || kind === Kind.result) && bytes.length >= DATA_HEADER_BYTES;
  if (version !== WIRE_VERSION || !(isAck || isData)) return undefined;
  const values: Record<string, number | Uint8Array> = {};
  let offset = 0;
  for (const { name, bits } of isAck ? ACK_HEADER : DATA_HEADER) {
    if (name !== "version") values[name] = bytes.readUIntBE(offset, bits / 8);
    offset += bits / 8;
  }
  if (isData) values.payload = bytes.subarray(offset);
  return values as unknown as Packet;
}
