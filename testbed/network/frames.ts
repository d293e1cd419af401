/** Ethernet, IPv4 and UDP, for hosts that have no kernel stack under them. */
import { ipToNumber, macToNumber, type UdpAddress } from "../../protocol/addresses.js";
import { ETHERNET_BYTES, IPV4_BYTES, UDP_BYTES } from "../../protocol/wire.js";

const IPV4 = ETHERNET_BYTES;
const UDP = IPV4 + IPV4_BYTES;
export const FRAME_HEADER_BYTES: number = UDP + UDP_BYTES;
const ETHERTYPE_IPV4 = 0x0800;
const PROTOCOL_UDP = 17;

export interface Station extends UdpAddress {
  readonly mac: string;
}

export interface UdpFrame {
  readonly from: Station;
  readonly to: Station;
  readonly payload: Buffer;
}

/** RFC 1071. Over bytes that include a correct checksum, it gives zero. */
export function internetChecksum(bytes: Uint8Array, initial: number = 0): number {
  let total = initial;
  for (let i = 0; i < bytes.length; i += 2) total += ((bytes[i] as number) << 8) | (bytes[i + 1] ?? 0);
  while (total > 0xffff) total = (total & 0xffff) + (total >>> 16);
  return total ^ 0xffff;
}

const ipv4Checksum = (frame: Buffer): number => internetChecksum(frame.subarray(IPV4, UDP));
/** The pseudo-header's addresses lie just before the UDP header. */
const udpChecksum = (frame: Buffer): number =>
  internetChecksum(frame.subarray(UDP - 8), PROTOCOL_UDP + frame.length - UDP);

/** Sets both checksums of a frame, in place. */
export function sealFrame(frame: Buffer): Buffer {
  frame.writeUInt16BE(0, IPV4 + 10);
  frame.writeUInt16BE(ipv4Checksum(frame), IPV4 + 10);
  frame.writeUInt16BE(0, UDP + 6);
  frame.writeUInt16BE(udpChecksum(frame) || 0xffff, UDP + 6);
  return frame;
}

export function encodeFrame({ from, to, payload }: UdpFrame): Buffer {
  const frame = Buffer.alloc(FRAME_HEADER_BYTES + payload.length);
  frame.writeUIntBE(macToNumber(to.mac), 0, 6);
  frame.writeUIntBE(macToNumber(from.mac), 6, 6);
  frame.writeUInt16BE(ETHERTYPE_IPV4, 12);
  frame.writeUInt8(0x45, IPV4);
  frame.writeUInt16BE(frame.length - IPV4, IPV4 + 2);
  frame.set([0x40, 0, 64, PROTOCOL_UDP], IPV4 + 6); // Don't fragment, and a TTL of 64.
  frame.writeUInt32BE(ipToNumber(from.ip), IPV4 + 12);
  frame.writeUInt32BE(ipToNumber(to.ip), IPV4 + 16);
  frame.writeUInt16BE(from.udpPort, UDP);
  frame.writeUInt16BE(to.udpPort, UDP + 2);
  frame.writeUInt16BE(frame.length - UDP, UDP + 4);
  frame.set(payload, FRAME_HEADER_BYTES);
  return sealFrame(frame);
}

/** The datagram in a frame, if it is UDP with the right lengths and both checksums present and right. */
export function decodeFrame(frame: Buffer): UdpFrame | undefined {
  if (frame.length < FRAME_HEADER_BYTES || frame.readUInt16BE(12) !== ETHERTYPE_IPV4) return undefined;
  if (frame[IPV4] !== 0x45 || frame[IPV4 + 9] !== PROTOCOL_UDP) return undefined;
  if (frame.readUInt16BE(IPV4 + 2) !== frame.length - IPV4 || frame.readUInt16BE(UDP + 4) !== frame.length - UDP)
    return undefined;
  if (ipv4Checksum(frame) !== 0 || udpChecksum(frame) !== 0 || frame.readUInt16BE(UDP + 6) === 0) return undefined;
  const station = (mac: number, ip: number, port: number): Station => ({
    mac: frame.toString("hex", mac, mac + 6).replace(/(..)(?!$)/g, "$1:"),
    ip: frame.subarray(ip, ip + 4).join("."),
    udpPort: frame.readUInt16BE(port),
  });
  return {
    from: station(6, IPV4 + 12, UDP),
    to: station(0, IPV4 + 16, UDP + 2),
    payload: frame.subarray(FRAME_HEADER_BYTES),
  };
}
