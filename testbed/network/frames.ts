/** Encodes and decodes Ethernet frames that carry IPv4 and UDP, for hosts that use no kernel network stack. */
import { ipToNumber, macToNumber, type UdpAddress } from "../../protocol/addresses.js";
import { ETHERNET_BYTES, IPV4_BYTES, UDP_BYTES } from "../../protocol/wire.js";

const IPV4_START = ETHERNET_BYTES;
const UDP_START = IPV4_START + IPV4_BYTES;
export const FRAME_HEADER_BYTES: number = UDP_START + UDP_BYTES;
const ETHERTYPE_IPV4 = 0x0800;
const PROTOCOL_UDP = 17;

/** The source or destination of a frame. */
export interface FrameAddress extends UdpAddress {
  readonly mac: string;
}

export interface UdpFrame {
  readonly from: FrameAddress;
  readonly to: FrameAddress;
  readonly payload: Buffer;
}

/** The checksum of RFC 1071. It is zero over bytes that include a correct checksum. */
export function internetChecksum(bytes: Uint8Array, initial: number = 0): number {
  let total = initial;
  for (let i = 0; i < bytes.length; i += 2) total += ((bytes[i] as number) << 8) | (bytes[i + 1] ?? 0);
  while (total > 0xffff) total = (total & 0xffff) + (total >>> 16);
  return total ^ 0xffff;
}

const ipv4Checksum = (frame: Buffer): number => internetChecksum(frame.subarray(IPV4_START, UDP_START));
/** The pseudo-header's two IP addresses are the 8 bytes before the UDP header, so they are summed in place. */
const udpChecksum = (frame: Buffer): number =>
  internetChecksum(frame.subarray(UDP_START - 8), PROTOCOL_UDP + frame.length - UDP_START);

/** Sets the IPv4 and UDP checksums of a frame, in place. */
export function setChecksums(frame: Buffer): Buffer {
  frame.writeUInt16BE(0, IPV4_START + 10);
  frame.writeUInt16BE(ipv4Checksum(frame), IPV4_START + 10);
  frame.writeUInt16BE(0, UDP_START + 6);
  frame.writeUInt16BE(udpChecksum(frame) || 0xffff, UDP_START + 6);
  return frame;
}

/** Builds the frame for a datagram, with both checksums set. */
export function encodeFrame({ from, to, payload }: UdpFrame): Buffer {
  const frame = Buffer.alloc(FRAME_HEADER_BYTES + payload.length);
  frame.writeUIntBE(macToNumber(to.mac), 0, 6);
  frame.writeUIntBE(macToNumber(from.mac), 6, 6);
  frame.writeUInt16BE(ETHERTYPE_IPV4, 12);
  frame.writeUInt8(0x45, IPV4_START);
  frame.writeUInt16BE(frame.length - IPV4_START, IPV4_START + 2);
  frame.set([0x40, 0, 64, PROTOCOL_UDP], IPV4_START + 6); // Don't fragment, and a TTL of 64.
  frame.writeUInt32BE(ipToNumber(from.ip), IPV4_START + 12);
  frame.writeUInt32BE(ipToNumber(to.ip), IPV4_START + 16);
  frame.writeUInt16BE(from.udpPort, UDP_START);
  frame.writeUInt16BE(to.udpPort, UDP_START + 2);
  frame.writeUInt16BE(frame.length - UDP_START, UDP_START + 4);
  frame.set(payload, FRAME_HEADER_BYTES);
  return setChecksums(frame);
}

/** Returns the datagram in a frame, or nothing unless it is UDP with valid lengths and both checksums present and valid. */
export function decodeFrame(frame: Buffer): UdpFrame | undefined {
  if (frame.length < FRAME_HEADER_BYTES || frame.readUInt16BE(12) !== ETHERTYPE_IPV4) return undefined;
  if (frame[IPV4_START] !== 0x45 || frame[IPV4_START + 9] !== PROTOCOL_UDP) return undefined;
  if (
    frame.readUInt16BE(IPV4_START + 2) !== frame.length - IPV4_START ||
    frame.readUInt16BE(UDP_START + 4) !== frame.length - UDP_START
  )
    return undefined;
  if (ipv4Checksum(frame) !== 0 || udpChecksum(frame) !== 0 || frame.readUInt16BE(UDP_START + 6) === 0)
    return undefined;
  const addressAt = (macOffset: number, ipOffset: number, portOffset: number): FrameAddress => ({
    mac: frame.toString("hex", macOffset, macOffset + 6).replace(/(..)(?!$)/g, "$1:"),
    ip: frame.subarray(ipOffset, ipOffset + 4).join("."),
    udpPort: frame.readUInt16BE(portOffset),
  });
  return {
    from: addressAt(6, IPV4_START + 12, UDP_START),
    to: addressAt(0, IPV4_START + 16, UDP_START + 2),
    payload: frame.subarray(FRAME_HEADER_BYTES),
  };
}
