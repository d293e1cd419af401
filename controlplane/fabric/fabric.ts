/** A fabric is the network that the controller works on: its switches, hosts and links, loaded from a fabric file. */
import { dirname, resolve } from "node:path";
import { type CompiledProgram, readCompiledProgram } from "../../codegen/compiler.js";
import { FORWARDING_ENTRIES } from "../../codegen/sizing/tables.js";
import { AGENT_PORT, formatAddress, type ServerAddress } from "../../protocol/addresses.js";
import { MAX_REPLICAS } from "../../protocol/chain-stream.js";
import { readTls, type Tls } from "../../protocol/rpc/security.js";
import { at } from "../../util/arrays.js";
import { InputError, quote } from "../../util/errors.js";
import { check, didYouMean } from "../../util/schema.js";
import { readDocument } from "../../util/user-file.js";
import { checkPort } from "../switch/forwarder.js";
import type { ServerName } from "../switch/servers.js";
import { FileChecker } from "./file-checker.js";
import { type ResolvedLink, resolveNetwork, type SwitchEnd } from "./network-structure.js";
import { ProgramDirectory } from "./program-directory.js";
import { type FabricDocument, fabricSchema } from "./schema.js";
import { checkTofinoSettings, deviceIdOf } from "./tofino-settings.js";

/** The max number of YAML keys in a fabric file. */
const MAX_KEYS = 50_000;

/** One direction of a link, with the figures that the fabric file gives for it. */
export interface Hop {
  /** Bytes per second. */
  readonly rate?: number;
  /** The seconds that the link adds to a round trip. */
  readonly rtt?: number;
}

/** One direction of a link between two switches: out of `port`, and into `peerPort` of `peer`. */
export interface Trunk extends Hop {
  readonly port: number;
  readonly peer: FabricSwitch;
  readonly peerPort: number;
}

/** A switch that netec does not program. It only forwards, and is assumed to use the path with the fewest links. */
export interface OrdinarySwitch {
  readonly name: string;
  readonly program?: undefined;
  readonly trunks: Trunk[];
}

/** A switch that runs a netec program, which the controller manages over P4Runtime. */
export interface ProgrammedSwitch {
  readonly name: string;
  /** The address of its P4Runtime server. */
  readonly address: ServerAddress;
  readonly deviceId: bigint;
  /** A Tofino's P4Runtime server. Without it, the switch is sent the compiled program as it is. */
  readonly server?: ServerName;
  /** How many pipes a Tofino has, if the file says. */
  readonly pipes?: number;
  readonly tls?: Tls;
  readonly program: CompiledProgram;
  /** Where the program was read from. A testbed's program has no directory. */
  readonly programDirectory?: ProgramDirectory;
  /** A spare address on the hosts' subnet, at which the switch receives NetEC packets. */
  readonly service: { readonly ip: string; readonly mac: string };
  readonly trunks: Trunk[];
}

export type FabricSwitch = OrdinarySwitch | ProgrammedSwitch;

export const isProgrammed = (device: FabricSwitch): device is ProgrammedSwitch => device.program !== undefined;

/** A host, with the one link that attaches it to a switch. */
export interface FabricHost {
  readonly name: string;
  readonly ip: string;
  /** It may be empty in a fabric with no programmed switch. */
  readonly mac: string;
  /** The address of its agent. A host without an agent only has its traffic forwarded. */
  readonly agent?: ServerAddress;
  /** The address or name under which HDFS knows its DataNode, if the file gives one. */
  readonly datanode?: string;
  readonly switch: FabricSwitch;
  readonly port: number;
  /** Its link toward the switch, and from the switch. */
  readonly up: Hop;
  readonly down: Hop;
  /** A limit on its traffic with the hosts of other switches, in bytes per second in each direction. */
  readonly crossRackRate?: number;
}

/** A checked network. All of its switches are connected, and every host is attached to one. */
export interface Fabric {
  /** The file that it came from, for messages. */
  readonly source: string;
  readonly switches: readonly FabricSwitch[];
  /** By name, in the file's order. */
  readonly hosts: ReadonlyMap<string, FabricHost>;
}

/** Looks up a host that a user named. If there is none, the InputError suggests the nearest name. */
export function findHost({ hosts }: Fabric, name: string): FabricHost {
  const host = hosts.get(name);
  if (host) return host;
  throw new InputError(`the fabric has no host ${quote(name)}${didYouMean(name, [...hosts.keys()])}`);
}

/** Looks up the hosts of a replication chain, and checks that they are distinct and neither too few nor too many. */
export function findReplicas(fabric: Fabric, names: readonly string[], minReplicas: number): FabricHost[] {
  if (names.length < minReplicas || names.length > MAX_REPLICAS)
    throw new InputError(`this takes ${minReplicas} to ${MAX_REPLICAS} replicas, not ${names.length}`);
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated !== undefined)
    throw new InputError(`${quote(repeated)} is given two replicas; each needs a host of its own`);
  return names.map((name) => findHost(fabric, name));
}

/**
 * A switch has either a name alone, or every key that is needed to program it. If any switch is programmed, its
 * forwarding table needs the MAC address of every host.
 */
function checkRequiredKeys({ switches, hosts }: FabricDocument, checker: FileChecker): void {
  for (const [index, { name, ...settings }] of switches.entries()) {
    const isOrdinary = Object.values(settings).every((setting) => setting === undefined);
    const missing = (["address", "program", "service"] as const).find((key) => settings[key] === undefined);
    if (missing && !isOrdinary)
      throw checker.error(
        `switches.${index}.${missing}`,
        `this key is missing (if netec is not to program ${name}, give only its name)`,
      );
  }
  const programmed = switches.find(({ program }) => program !== undefined);
  const withoutMac = hosts.findIndex(({ mac }) => mac === undefined);
  if (programmed && withoutMac >= 0)
    throw checker.error(`hosts.${withoutMac}.mac`, `this key is missing (the switch ${programmed.name} needs it)`);
}

function checkAddressesAreUnique({ switches, hosts }: FabricDocument, checker: FileChecker): void {
  for (const [index, entry] of switches.entries()) {
    const { address, service } = entry;
    if (!address || !service) continue;
    checker.checkUnique(`switches.${index}.address`, `device ${deviceIdOf(entry)} at ${formatAddress(address)}`);
    checker.checkUnique(`switches.${index}.service.ip`, service.ip);
    checker.checkUnique(`switches.${index}.service.mac`, service.mac);
  }
  for (const [index, { ip, mac, agent, datanode }] of hosts.entries()) {
    checker.checkUnique(`hosts.${index}.ip`, ip);
    if (mac) checker.checkUnique(`hosts.${index}.mac`, mac);
    if (agent && agent !== "none") checker.checkUnique(`hosts.${index}.agent`, `the agent ${formatAddress(agent)}`);
    if (datanode) checker.checkUnique(`hosts.${index}.datanode`, `the DataNode ${datanode}`);
  }
}

/** A switch's forwarding table needs an entry for every host, and for every other programmed switch. */
function checkForwardingTableFits({ switches, hosts }: FabricDocument, source: string): void {
  const programmed = switches.filter(({ program }) => program !== undefined);
  if (hosts.length + programmed.length - 1 > FORWARDING_ENTRIES)
    throw new InputError(`${source}: a switch forwards to at most ${FORWARDING_ENTRIES} hosts and other switches`);
}

type ProgramReader = (directory: string) => Promise<CompiledProgram>;

/** Makes the switches, with no trunks yet, and reads the programs and TLS files that they name. */
async function loadSwitches(
  document: FabricDocument,
  source: string,
  readProgram: ProgramReader,
  checker: FileChecker,
): Promise<FabricSwitch[]> {
  const resolvePath = (path: string): string => resolve(dirname(source), path);
  const programsByDirectory = new Map<string, CompiledProgram>();
  const directories = new Map<string, ProgramDirectory>();
  const switches: FabricSwitch[] = [];
  for (const [index, entry] of document.switches.entries()) {
    const { name, address, server, pipes, service, tls: tlsDirectory } = entry;
    if (!address || !service || entry.program === undefined) {
      switches.push({ name, trunks: [] });
      continue;
    }
    const directory = resolvePath(entry.program);
    const program =
      programsByDirectory.get(directory) ??
      (await checker.atKey(`switches.${index}.program`, () => readProgram(directory)));
    programsByDirectory.set(directory, program);
    if (readProgram === readCompiledProgram && !directories.has(directory))
      directories.set(directory, await ProgramDirectory.remember(directory));
    const programDirectory = directories.get(directory);
    checkTofinoSettings(entry, program, `switches.${index}`, checker);
    const tls = tlsDirectory
      ? await checker.atKey(`switches.${index}.tls`, () => readTls(resolvePath(tlsDirectory), { mutual: false }))
      : undefined;
    const deviceId = BigInt(deviceIdOf(entry));
    switches.push({ name, address, server, pipes, service, program, programDirectory, deviceId, trunks: [], tls });
  }
  return switches;
}

/** Adds the trunks to the switches, and returns the hosts, each attached to its switch. */
async function attachLinks(
  document: FabricDocument,
  links: readonly ResolvedLink<FabricDocument["links"][number]>[],
  switches: readonly FabricSwitch[],
  checker: FileChecker,
): Promise<FabricHost[]> {
  // An ordinary switch's ports need no numbers in the file. They get negative ones, which no file can give.
  let lastUnnumberedPort = 0;
  const findPort = async (linkKey: string, end: SwitchEnd): Promise<{ device: FabricSwitch; port: number }> => {
    const device = at(switches, end.device);
    const { port } = end;
    if (!isProgrammed(device)) return { device, port: port ?? --lastUnnumberedPort };
    if (port === undefined) throw checker.error(end.key, `give the switch's port, as in ${device.name}:1`);
    await checker.atKey(linkKey, () => checkPort(device.program.manifest, { port, ip: "a link" }, device.pipes));
    return { device, port };
  };

  const hosts: FabricHost[] = [];
  for (const link of links) {
    const { key, rate, returnRate } = link;
    const { rtt, crossRackRate } = link.entry;
    if (link.kind === "trunk") {
      const from = await findPort(key, link.from);
      const to = await findPort(key, link.to);
      if (crossRackRate) throw checker.error(`${key}.crossRackRate`, "only the link of a host has one");
      from.device.trunks.push({ rate, rtt, port: from.port, peer: to.device, peerPort: to.port });
      to.device.trunks.push({ rate: returnRate, rtt, port: to.port, peer: from.device, peerPort: from.port });
    } else {
      const { device, port } = await findPort(key, link.to);
      const { name, ip, datanode, mac = "", agent = { host: ip, port: AGENT_PORT } } = at(document.hosts, link.host);
      hosts[link.host] = {
        name,
        ip,
        mac,
        agent: agent === "none" ? undefined : agent,
        datanode,
        switch: device,
        port,
        up: { rate, rtt },
        down: { rate: returnRate, rtt },
        crossRackRate,
      };
    }
  }
  return hosts;
}

/**
 * Checks the contents of a fabric file, and reads the programs and TLS files that it names. `source` is the file's path:
 * it starts every error message, and paths in the file are relative to it.
 */
export async function buildFabric(
  data: unknown,
  source: string,
  readProgram: ProgramReader = readCompiledProgram,
): Promise<Fabric> {
  const document = check(fabricSchema, data, source);
  const checker = new FileChecker(source);
  checkRequiredKeys(document, checker);
  const links = resolveNetwork(document, checker);
  checkAddressesAreUnique(document, checker);
  checkForwardingTableFits(document, source);
  const switches = await loadSwitches(document, source, readProgram, checker);
  const hosts = await attachLinks(document, links, switches, checker);
  return { source, switches, hosts: new Map(hosts.map((host) => [host.name, host])) };
}

/** Reads a fabric file, in YAML or JSON. */
export function loadFabric(path: string, readProgram?: ProgramReader): Promise<Fabric> {
  return buildFabric(readDocument(path, MAX_KEYS), path, readProgram);
}

/** Returns the names of the hosts that have an agent. The programs and TLS files that the file names need not exist. */
export function listAgentHosts(path: string): string[] {
  const document = check(fabricSchema, readDocument(path, MAX_KEYS), path);
  resolveNetwork(document, new FileChecker(path));
  return document.hosts.flatMap(({ name, agent }) => (agent === "none" ? [] : name));
}
