/** An independent encoder and decoder of TCP segments (RFC 9293), to check how the switches rewrite them. */
import assert from "node:assert/strict";
import { ipToNumber, macToNumber } from "../../protocol/addresses.js";
import { internetChecksum } from "../../testbed/network/frames.js";

export const FIN = 0x01;
export const SYN = 0x02;
export const RST = 0x04;
export const PSH = 0x08;
export const ACK = 0x10;
export const ECE = 0x40;

// The offsets of the IPv4 and TCP headers in a frame.
const IPV4 = 14;
const TCP = 34;

/** One end of a TCP connection. */
export interface Socket {
  readonly mac: string;
  readonly ip: string;
  readonly tcpPort: number;
}

export interface Segment {
  readonly from: Socket;
  readonly to: Socket;
  readonly seq: number;
  readonly ack: number;
  readonly flags: number;
  readonly window: number;
  readonly reserved: number;
  /** The options and the payload are in hex. */
  readonly options: string;
  readonly payload: string;
}

const tcpChecksum = (packet: Buffer): number => internetChecksum(packet.subarray(TCP - 8), 6 + packet.length - TCP);

/** Builds the Ethernet frame for a segment, with correct checksums. */
export function encodeSegment({ from, to, seq, ack, flags, window, reserved, options, payload }: Segment): Buffer {
  const frame = Buffer.concat([Buffer.alloc(TCP + 20), Buffer.from(options + payload, "hex")]);
  frame.writeUIntBE(macToNumber(to.mac), 0, 6);
  frame.writeUIntBE(macToNumber(from.mac), 6, 6);
  frame.set([8, 0, 0x45], 12);
  frame.writeUInt16BE(frame.length - IPV4, IPV4 + 2);
  frame.set([0x12, 0x34, 0x40, 0, 64, 6], IPV4 + 4);
  frame.writeUInt32BE(ipToNumber(from.ip), IPV4 + 12);
  frame.writeUInt32BE(ipToNumber(to.ip), IPV4 + 16);
  frame.writeUInt16BE(internetChecksum(frame.subarray(IPV4, TCP)), IPV4 + 10);
  frame.writeUInt16BE(from.tcpPort, TCP);
  frame.writeUInt16BE(to.tcpPort, TCP + 2);
  frame.writeUInt32BE(seq >>> 0, TCP + 4);
  frame.writeUInt32BE(ack >>> 0, TCP + 8);
  frame.set([16 * (5 + options.length / 8) + reserved, flags], TCP + 12);
  frame.writeUInt16BE(window, TCP + 14);
  frame.writeUInt16BE(tcpChecksum(frame), TCP + 16);
  return frame;
}

/** Parses a frame, asserting that both checksums are right. Bytes past the IPv4 length are ignored as padding. */
export function decodeSegment(frame: Buffer): Segment {
  const packet = frame.subarray(0, IPV4 + frame.readUInt16BE(IPV4 + 2));
  assert.equal(internetChecksum(packet.subarray(IPV4, TCP)), 0, "a wrong IPv4 checksum");
  assert.equal(tcpChecksum(packet), 0, "a wrong TCP checksum");
  const socket = (mac: number, ip: number, port: number): Socket => ({
    mac: packet.toString("hex", mac, mac + 6).replace(/(..)(?!$)/g, "$1:"),
    ip: packet.subarray(ip, ip + 4).join("."),
    tcpPort: packet.readUInt16BE(port),
  });
  const end = TCP + 4 * (packet.readUInt8(TCP + 12) >> 4);
  return {
    from: socket(6, IPV4 + 12, TCP),
    to: socket(0, IPV4 + 16, TCP + 2),
    seq: packet.readUInt32BE(TCP + 4),
    ack: packet.readUInt32BE(TCP + 8),
    window: packet.readUInt16BE(TCP + 14),
    reserved: packet.readUInt8(TCP + 12) & 15,
    flags: packet.readUInt8(TCP + 13),
    options: packet.toString("hex", TCP + 20, end),
    payload: packet.toString("hex", end),
  };
}
