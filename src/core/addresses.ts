import { isIPv4 } from "node:net";
import { InputError, quote } from "./errors.js";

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
