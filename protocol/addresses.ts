import { BlockList, isIP, isIPv4, isIPv6 } from "node:net";
import { InputError, quote } from "../util/errors.js";

/** The address of a socket of either transport. */
export interface SocketAddress {
  readonly ip: string;
  readonly port: number;
}

export interface UdpAddress {
  readonly ip: string;
  readonly udpPort: number;
}

export function ipToNumber(ip: string): number {
  if (!isIPv4(ip)) throw new InputError(`${quote(ip)} is not an IPv4 address`);
  return ip.split(".").reduce((value, part) => value * 256 + Number(part), 0);
}

export function macToNumber(mac: string): number {
  if (!/^[\da-f]{2}(:[\da-f]{2}){5}$/i.test(mac)) throw new InputError(`${quote(mac)} is not a MAC address`);
  return Number.parseInt(mac.replaceAll(":", ""), 16);
}

export const CONTROLLER_PORT = 20038;
export const AGENT_PORT = 20039;

/** Where a server listens: a TCP port, or a Unix socket. */
export type ServerAddress = { readonly host: string; readonly port: number } | { readonly path: string };

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** Reads `HOST`, `HOST:PORT`, `[IPv6]:PORT` or `unix:PATH`. */
export function parseAddress(text: string, defaultPort: number): ServerAddress {
  if (/^unix:/.test(text)) {
    const path = text.slice("unix:".length).replace(/^\/\/(?=\/)/, "");
    // gRPC reads the path as part of a URI, and the kernel cuts a long one short without a word.
    if (/^[\w/.+@=-]{1,100}$/.test(path)) return { path };
    throw new InputError(`a socket's path has 1 to 100 letters, digits and plain punctuation, unlike ${quote(path)}`);
  }
  const [, v6, name, port = defaultPort] =
    /^(?:\[([\da-f:.]+)\]|(\w[\w.-]{0,252}))(?::(\d{1,5}))?$/i.exec(text.trim()) ?? [];
  const host = v6 ?? name;
  // The resolver would take digits and dots that are no IPv4 address for some other address.
  const isSound = v6 ? isIPv6(v6) : name && (isIPv4(name) || !/^[\d.]+$/.test(name));
  if (host && isSound && Number(port) <= 0xffff) return { host, port: Number(port) };
  throw new InputError(`expected HOST, HOST:PORT or unix:PATH, not ${quote(text)}`);
}

export function formatAddress(address: ServerAddress): string {
  if ("path" in address) return `unix:${address.path}`;
  return `${isIPv6(address.host) ? `[${address.host}]` : address.host}:${address.port}`;
}

/** Whether only this machine can be at the other end. Any name but `localhost` may resolve to anything. */
export function isLocal(address: ServerAddress): boolean {
  if ("path" in address || address.host === "localhost") return true;
  return isIP(address.host) !== 0 && LOOPBACK.check(address.host, isIPv6(address.host) ? "ipv6" : "ipv4");
}
