/**
 * Reads the settings of the network interface that has an address. It asks the kernel through a socket, because Node
 * lists neither MTUs nor interfaces that are down, and /sys may belong to another network namespace.
 */
import { ipToNumber } from "../../protocol/addresses.js";
import type { NetworkInterface } from "../../protocol/generated/netec/v1/NetworkInterface.js";
import { messageOf } from "../../util/errors.js";
import { findLibc, type Libc } from "./libc.js";
import type { BatchSocket } from "./udp/batch-socket.js";
import { MissingAddress } from "./udp/system-socket.js";

/** The requests and flags of netdevice(7). */
const SIOCGIFCONF = 0x8912;
const SIOCGIFFLAGS = 0x8913;
const SIOCGIFMTU = 0x8921;
const SIOCGIFHWADDR = 0x8927;
const SIOCETHTOOL = 0x8946;
const IFF_UP = 0x1;
const IFF_LOOPBACK = 0x8;
const IFF_RUNNING = 0x40;
const ETHTOOL_GDRVINFO = 0x03;
const ETHTOOL_GTXCSUM = 0x16;

/** A `struct ifreq` is an interface's name, followed by a value. */
const IFREQ_BYTES = 40;
const NAME_BYTES = 16;
/** In a `struct sockaddr`, the offset of a MAC address and that of an IPv4 address. */
const MAC_OFFSET = 2;
const IPV4_OFFSET = 4;
const MAC_BYTES = 6;
/** An ethtool request is a command of 4 B, followed by room for the answer. */
const ETHTOOL_COMMAND_BYTES = 4;
const ETHTOOL_BYTES = 256;
const MAX_ADDRESSES = 4096;

const textOf = (bytes: Buffer): string => bytes.toString("utf8").split("\0")[0] as string;

/** Returns the name of the interface that has the address, as the kernel's bytes. */
function findName(libc: Libc, descriptor: number, ip: string): Buffer | undefined {
  const entries = Buffer.alloc(MAX_ADDRESSES * IFREQ_BYTES);
  // A `struct ifconf` is the list's length and a pointer to it. The kernel lowers the length to what it has filled.
  const list = Buffer.alloc(16);
  list.writeInt32LE(entries.length, 0);
  list.writeBigUInt64LE(libc.addressOf(entries), 8);
  if (libc.ioctl(descriptor, SIOCGIFCONF, list) < 0) return undefined;
  for (let start = 0; start < list.readInt32LE(0); start += IFREQ_BYTES) {
    const address = entries.readUInt32BE(start + NAME_BYTES + IPV4_OFFSET);
    if (address === ipToNumber(ip)) return entries.subarray(start, start + NAME_BYTES);
  }
  return undefined;
}

function readSettings(libc: Libc, descriptor: number, ip: string): NetworkInterface {
  const name = findName(libc, descriptor, ip);
  if (!name) return { error: "its address is not that of any one interface" };
  const ask = (request: number, argument?: Buffer): Buffer | undefined => {
    const ifreq = Buffer.concat([name], IFREQ_BYTES);
    if (argument) ifreq.writeBigUInt64LE(libc.addressOf(argument), NAME_BYTES);
    return libc.ioctl(descriptor, request, ifreq) < 0 ? undefined : ifreq.subarray(NAME_BYTES);
  };
  const askEthtool = (command: number): Buffer | undefined => {
    const argument = Buffer.alloc(ETHTOOL_BYTES);
    argument.writeUInt32LE(command);
    return ask(SIOCETHTOOL, argument) && argument.subarray(ETHTOOL_COMMAND_BYTES);
  };

  const flags = ask(SIOCGIFFLAGS)?.readUInt16LE();
  const mtu = ask(SIOCGIFMTU)?.readInt32LE();
  const mac = ask(SIOCGIFHWADDR)?.subarray(MAC_OFFSET, MAC_OFFSET + MAC_BYTES);
  if (flags === undefined || mtu === undefined || !mac) return { error: "the kernel does not describe it" };
  if (flags & IFF_LOOPBACK) return { error: "its address is on the loopback interface" };
  const driver = askEthtool(ETHTOOL_GDRVINFO);
  return {
    name: textOf(name),
    mac: [...mac].map((byte) => byte.toString(16).padStart(2, "0")).join(":"),
    mtu,
    isUp: (flags & IFF_UP) !== 0,
    hasCarrier: (flags & IFF_RUNNING) !== 0,
    offloadsChecksums: Boolean(askEthtool(ETHTOOL_GTXCSUM)?.readUInt32LE()),
    driver: driver && textOf(driver),
  };
}

/** Describes the interface on which `openSocket` opens sockets for this address. Any failure is in the result's `error`. */
export async function describeInterface(
  openSocket: (ip: string) => Promise<BatchSocket>,
  ip: string,
): Promise<NetworkInterface> {
  let socket: BatchSocket | undefined;
  try {
    socket = await openSocket(ip);
    const libc = findLibc();
    if (typeof libc === "string") return { error: libc };
    if (socket.descriptor === undefined) return { error: "its UDP is simulated, or goes through node:dgram" };
    return readSettings(libc, socket.descriptor, ip);
  } catch (error) {
    return { error: messageOf(error), lacksAddress: error instanceof MissingAddress };
  } finally {
    socket?.close();
  }
}
