/** The addresses of data sockets and of gRPC servers, and their parsers. */

import { BlockList, isIP, isIPv4, isIPv6 } from "node:net";
import { InputError, quote } from "../util/errors.js";

/** The address of a data socket, in any transport. */
export interface SocketAddress {
  readonly ip: string;
  readonly port: number;
}

/** The address of a UDP socket. Code that may also handle TCP uses `SocketAddress`. */
export interface UdpAddress {
  readonly ip: string;
  readonly udpPort: number;
}

/** Converts a dotted IPv4 address to its 32-bit value, and throws if it is not one. */
export function ipToNumber(ip: string): number {
  if (!isIPv4(ip)) throw new InputError(`${quote(ip)} is not an IPv4 address`);
  return ip.split(".").reduce((value, part) => value * 256 + Number(part), 0);
}

/** Converts a MAC address written with colons to its 48-bit value, and throws if it is not one. */
export function macToNumber(mac: string): number {
  if (!/^[\da-f]{2}(:[\da-f]{2}){5}$/i.test(mac)) throw new InputError(`${quote(mac)} is not a MAC address`);
  return Number.parseInt(mac.replaceAll(":", ""), 16);
}

/** The default ports of the two gRPC services. */
export const CONTROLLER_PORT = 20038;
export const AGENT_PORT = 20039;

/** Where a server listens: a TCP port, or a Unix socket. */
export type ServerAddress = { readonly host: string; readonly port: number } | { readonly path: string };

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** Every supported kernel takes a socket's path of this length. A longer one may be cut short without an error. */
const MAX_SOCKET_PATH_BYTES = 100;

/** Returns why a path cannot be a Unix socket's in netec's addresses, or nothing if it can. */
export function whyNotSocketPath(path: string): string | undefined {
  const bytes = Buffer.byteLength(path);
  if (bytes < 1 || bytes > MAX_SOCKET_PATH_BYTES)
    return `a socket's path must have 1 to ${MAX_SOCKET_PATH_BYTES} bytes, and ${quote(path)} has ${bytes}`;
  // Commas separate the addresses of a list, and gRPC cannot parse a path that has a line break.
  if (/[,\p{Cc}\p{Zl}\p{Zp}]|^\s|\s$/u.test(path))
    return `a socket's path can have no comma, no control character and no space at either end, unlike ${quote(path)}`;
  return undefined;
}

/** Parses `HOST`, `HOST:PORT`, `[IPv6]:PORT` or `unix:PATH`. */
export function parseAddress(text: string, defaultPort: number): ServerAddress {
  if (/^unix:/.test(text)) {
    const path = text.slice("unix:".length).replace(/^\/\/(?=\/)/, "");
    const whyUnusable = whyNotSocketPath(path);
    if (whyUnusable) throw new InputError(whyUnusable);
    return { path };
  }
  const match = /^(?:\[([\da-f:.]+)\]|(\w[\w.-]{0,252}))(?::(\d{1,5}))?$/i.exec(text.trim());
  const [, v6, name, port = defaultPort] = match ?? [];
  const host = v6 ?? name;
  // Digits and dots that are not a valid IPv4 address are refused, because the resolver would read them as another one.
  const isValid = v6 ? isIPv6(v6) : name && (isIPv4(name) || !/^[\d.]+$/.test(name));
  if (host && isValid && Number(port) <= 0xffff) return { host, port: Number(port) };
  throw new InputError(`expected HOST, HOST:PORT or unix:PATH, not ${quote(text)}`);
}

/** Formats an address in the form that `parseAddress` and gRPC accept. */
export function formatAddress(address: ServerAddress): string {
  if ("path" in address) return `unix:${address.path}`;
  return `${isIPv6(address.host) ? `[${address.host}]` : address.host}:${address.port}`;
}

/** Returns whether the address is certain to be on this machine. Any name but `localhost` could resolve to anywhere. */
export function isLocal(address: ServerAddress): boolean {
  if ("path" in address || address.host === "localhost") return true;
  return isIP(address.host) !== 0 && LOOPBACK.check(address.host, isIPv6(address.host) ? "ipv6" : "ipv4");
}
