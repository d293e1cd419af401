/** The structural rules of a network, which are the same for a fabric file and a topology file. */
import { at } from "../../util/arrays.js";
import type { FileChecker } from "./file-checker.js";
import type { LinkEnd, Network, NetworkLink } from "./network-schema.js";

/** An end of a link that is at a switch. */
export interface SwitchEnd {
  /** Where the end is in the file, such as `links.3.to`. */
  readonly key: string;
  /** The switch's index in the network's list. */
  readonly device: number;
  readonly port?: number;
}

interface HostEnd {
  /** The host's index in the network's list. */
  readonly host: number;
}

interface ResolvedLinkBase<Link> {
  /** Where the link is in the file, such as `links.3`. */
  readonly key: string;
  /** The link as parsed, with the keys that only its file format has. */
  readonly entry: Link;
  readonly to: SwitchEnd;
  /** Bytes per second toward `to`, and back. */
  readonly rate?: number;
  readonly returnRate?: number;
}

/** A link from a host to its switch. It points that way whichever end the file names first. */
export interface HostLink<Link> extends ResolvedLinkBase<Link> {
  readonly kind: "host";
  /** The host's index in the network's list. */
  readonly host: number;
}

/** A link between two switches. */
export interface TrunkLink<Link> extends ResolvedLinkBase<Link> {
  readonly kind: "trunk";
  readonly from: SwitchEnd;
}

/** A link whose ends have been looked up, and whose rates have their defaults. */
export type ResolvedLink<Link> = HostLink<Link> | TrunkLink<Link>;

function checkNamesAreUnique({ switches, hosts }: Network, checker: FileChecker): void {
  for (const [index, { name }] of switches.entries()) checker.checkUnique(`switches.${index}`, `the name ${name}`);
  for (const [index, { name }] of hosts.entries()) checker.checkUnique(`hosts.${index}`, `the name ${name}`);
}

function resolveLinks<Link extends NetworkLink>(
  { switches, hosts, links }: Network<Link>,
  checker: FileChecker,
  defaultRate: number | undefined,
): ResolvedLink<Link>[] {
  const names = [...hosts, ...switches].map(({ name }) => name);

  const resolveEnd = (key: string, { name, port }: LinkEnd): HostEnd | SwitchEnd => {
    checker.checkKnown(key, name, names, "host or switch");
    const index = names.indexOf(name);
    if (index < hosts.length) {
      if (port !== undefined) throw checker.error(key, `${name} is a host, and has no port numbers`);
      return { host: index };
    }
    if (port !== undefined) checker.checkUnique(key, `port ${port} of ${name}`);
    return { key, device: index - hosts.length, port };
  };

  return links.map((entry, index): ResolvedLink<Link> => {
    const key = `links.${index}`;
    const from = resolveEnd(`${key}.from`, entry.from);
    const to = resolveEnd(`${key}.to`, entry.to);
    const { rate = defaultRate, returnRate = rate } = entry;
    if ("host" in from && "device" in to) return { kind: "host", key, entry, host: from.host, to, rate, returnRate };
    if ("device" in from && "host" in to)
      return { kind: "host", key, entry, host: to.host, to: from, rate: returnRate, returnRate: rate };
    if ("device" in from && "device" in to && from.device !== to.device)
      return { kind: "trunk", key, entry, from, to, rate, returnRate };
    throw checker.error(key, "a link joins a switch to a host or to another switch");
  });
}

function checkOneLinkPerHost({ hosts }: Network, links: readonly ResolvedLink<unknown>[], checker: FileChecker): void {
  const linkKeys = new Map<number, string>();
  for (const { host, key } of links.filter((link) => link.kind === "host")) {
    const earlier = linkKeys.get(host);
    if (earlier)
      throw checker.error(key, `${at(hosts, host).name} has a link already, at ${earlier}, and can have only one`);
    linkKeys.set(host, key);
  }
  for (const [host, { name }] of hosts.entries())
    if (!linkKeys.has(host)) throw checker.error(`hosts.${host}`, `no link leads to ${name}`);
}

function checkConnected({ switches }: Network, links: readonly ResolvedLink<unknown>[], checker: FileChecker): void {
  const trunks = links.filter((link) => link.kind === "trunk");
  // Iterating over a Set also visits what is added meanwhile, so this is a breadth-first search from the first switch.
  const reached = new Set([0]);
  for (const device of reached) {
    for (const { from, to } of trunks) {
      if (from.device === device) reached.add(to.device);
      if (to.device === device) reached.add(from.device);
    }
  }
  const unreached = switches.find((_, device) => !reached.has(device));
  if (unreached) throw checker.error("links", `no path leads from ${at(switches, 0).name} to ${unreached.name}`);
}

/**
 * Checks that names and ports are unique, that every link joins a switch to a host or to another switch, that every host
 * has exactly one link, and that all switches are connected. Returns the links in the file's order. `defaultRate` is for
 * links that give no rate.
 */
export function resolveNetwork<Link extends NetworkLink>(
  network: Network<Link>,
  checker: FileChecker,
  defaultRate?: number,
): ResolvedLink<Link>[] {
  checkNamesAreUnique(network, checker);
  const links = resolveLinks(network, checker, defaultRate);
  checkOneLinkPerHost(network, links, checker);
  checkConnected(network, links, checker);
  return links;
}
