/** A fabric file, checked as a whole and with the files that it names read. */
import { dirname, resolve } from "node:path";
import { type CompiledProgram, readCompiledProgram } from "../../codegen/compiler.js";
import { FORWARDING_ENTRIES } from "../../codegen/sizing/tables.js";
import { AGENT_PORT, formatAddress, type ServerAddress } from "../../protocol/addresses.js";
import { MAX_REPLICAS } from "../../protocol/chain-stream.js";
import { readTls, type Tls } from "../../protocol/rpc/security.js";
import { InputError, messageOf, NetecError, quote } from "../../util/errors.js";
import { check, didYouMean } from "../../util/schema.js";
import { readDocument } from "../../util/user-file.js";
import { checkPort } from "../switch/forwarder.js";
import { type FabricDocument, fabricSchema } from "./schema.js";

const MAX_KEYS = 50_000;

export interface LinkFigures {
  /** Bytes a second. */
  readonly rate?: number;
  /** Seconds. */
  readonly rtt?: number;
}

/** One direction of a link. */
export type Hop = LinkFigures;

/** A link from one switch to another. */
export interface Trunk extends Hop {
  readonly port: number;
  readonly peer: FabricSwitch;
  readonly peerPort: number;
}

/** A switch that netec does not program. It only forwards, and is taken to do so by the fewest links. */
export interface OrdinarySwitch {
  readonly name: string;
  readonly program?: undefined;
  readonly trunks: Trunk[];
}

export interface ProgrammedSwitch {
  readonly name: string;
  readonly address: ServerAddress;
  readonly deviceId: bigint;
  readonly tls?: Tls;
  readonly program: CompiledProgram;
  readonly service: { readonly ip: string; readonly mac: string };
  readonly trunks: Trunk[];
}

export type FabricSwitch = OrdinarySwitch | ProgrammedSwitch;

export const isProgrammed = (device: FabricSwitch): device is ProgrammedSwitch => device.program !== undefined;

export interface FabricHost {
  readonly name: string;
  readonly ip: string;
  /** It may be empty in a fabric with no programmed switch. */
  readonly mac: string;
  /** A host with none only has its traffic forwarded. */
  readonly agent?: ServerAddress;
  readonly switch: FabricSwitch;
  readonly port: number;
  readonly up: Hop;
  readonly down: Hop;
  /** A limit on its traffic with hosts of other switches, each way, in bytes a second. */
  readonly crossRackRate?: number;
}

export interface Fabric {
  /** The file, for messages. */
  readonly source: string;
  readonly switches: readonly FabricSwitch[];
  readonly hosts: ReadonlyMap<string, FabricHost>;
}

export function findHost({ hosts }: Fabric, name: string): FabricHost {
  const host = hosts.get(name);
  if (host) return host;
  throw new InputError(`the fabric has no host ${quote(name)}${didYouMean(name, [...hosts.keys()])}`);
}

/** The hosts of a chain. */
export function findReplicas(fabric: Fabric, names: readonly string[], least: number): FabricHost[] {
  if (names.length < least || names.length > MAX_REPLICAS)
    throw new InputError(`this takes ${least} to ${MAX_REPLICAS} replicas, not ${names.length}`);
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice !== undefined) throw new InputError(`${quote(twice)} is given two replicas; each needs a host of its own`);
  return names.map((name) => findHost(fabric, name));
}

/** Puts the key in front of whatever `work` refuses. */
async function atKey<T>(source: string, key: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof NetecError ? new InputError(`${source}: ${key}: ${messageOf(error)}`) : error;
  }
}

/** Returns a function that refuses the second key to claim the same thing. */
function claims(source: string): (key: string, thing: string) => void {
  const claimed = new Map<string, string>();
  return (key, thing) => {
    const earlier = claimed.get(thing);
    if (earlier) throw new InputError(`${source}: ${key}: ${thing} is also at ${earlier}`);
    claimed.set(thing, key);
  };
}

/** A switch has either a name alone, or all that it takes to program it. Its tables then need every host's MAC address. */
function checkComplete({ switches, hosts }: FabricDocument, source: string): void {
  for (const [index, { name, ...settings }] of switches.entries()) {
    const missing = (["address", "program", "service"] as const).find((key) => settings[key] === undefined);
    if (!missing || Object.values(settings).every((setting) => setting === undefined)) continue;
    throw new InputError(
      `${source}: switches.${index}.${missing}: this key is missing (if netec is not to program ${name}, give only its name)`,
    );
  }
  const programmed = switches.find(({ program }) => program !== undefined);
  const withoutMac = hosts.findIndex(({ mac }) => mac === undefined);
  if (programmed && withoutMac >= 0)
    throw new InputError(
      `${source}: hosts.${withoutMac}.mac: this key is missing (the switch ${programmed.name} needs it)`,
    );
}

function checkUnique({ switches, hosts }: FabricDocument, source: string): void {
  const claim = claims(source);
  for (const [index, { name, address, deviceId = 0, service }] of switches.entries()) {
    claim(`switches.${index}.name`, `the name ${name}`);
    if (!address || !service) continue;
    claim(`switches.${index}.address`, `device ${deviceId} at ${formatAddress(address)}`);
    claim(`switches.${index}.service.ip`, service.ip);
    claim(`switches.${index}.service.mac`, service.mac);
  }
  for (const [index, { name, ip, mac, agent }] of hosts.entries()) {
    claim(`hosts.${index}.name`, `the name ${name}`);
    claim(`hosts.${index}.ip`, ip);
    if (mac) claim(`hosts.${index}.mac`, mac);
    if (agent && agent !== "none") claim(`hosts.${index}.agent`, `the agent ${formatAddress(agent)}`);
  }
  const programmed = switches.filter(({ program }) => program !== undefined);
  if (hosts.length + programmed.length - 1 > FORWARDING_ENTRIES)
    throw new InputError(`${source}: a switch forwards to at most ${FORWARDING_ENTRIES} hosts and other switches`);
}

/** Attaches hosts to switches, and switches to each other. */
async function wire(document: FabricDocument, switches: readonly FabricSwitch[], source: string): Promise<Fabric> {
  const claim = claims(source);
  const listed = new Map(document.hosts.map((host) => [host.name, host]));
  const attached = new Map<string, FabricHost>();
  // An ordinary switch's ports need no numbers in the file. Those without get ones that no file can give.
  let lastUnnumbered = 0;
  const find = (key: string, { name, port }: { name: string; port?: number }) => {
    const [host, device] = [listed.get(name), switches.find((device) => device.name === name)];
    const refuse = (cause: string): never => {
      throw new InputError(`${source}: ${key}: ${cause}`);
    };
    if (host) {
      if (port !== undefined) refuse(`${name} is a host, and has no port numbers`);
      claim(key, `the link of ${name}, which can have only one,`);
      return { host };
    }
    const names = [...listed.keys(), ...switches.map((device) => device.name)];
    if (!device) return refuse(`there is no host or switch ${quote(name)}${didYouMean(name, names)}`);
    if (port === undefined && !isProgrammed(device)) return { device, port: --lastUnnumbered };
    if (port === undefined) return refuse(`give the switch's port, as in ${name}:1`);
    claim(key, `port ${port} of ${name}`);
    return { device, port };
  };

  for (const [index, { from, to, rate, returnRate = rate, crossRackRate, rtt }] of document.links.entries()) {
    const key = `links.${index}`;
    const ends = [find(`${key}.from`, from), find(`${key}.to`, to)];
    const [near, far] = ends.filter((end) => end.device !== undefined);
    const host = ends.find((end) => end.host)?.host;
    if (!near || near.device === far?.device)
      throw new InputError(`${source}: ${key}: a link joins a switch to a host or to another switch`);
    for (const { device, port } of far ? [near, far] : [near])
      if (isProgrammed(device))
        await atKey(source, key, () => checkPort(device.program.manifest, { port, ip: "a link" }));
    if (far) {
      if (crossRackRate) throw new InputError(`${source}: ${key}.crossRackRate: only the link of a host has one`);
      near.device.trunks.push({ rate, rtt, port: near.port, peer: far.device, peerPort: far.port });
      far.device.trunks.push({ rate: returnRate, rtt, port: far.port, peer: near.device, peerPort: near.port });
    } else if (host) {
      const agent = host.agent === "none" ? undefined : (host.agent ?? { host: host.ip, port: AGENT_PORT });
      const [up, down] = ends[0]?.host ? [rate, returnRate] : [returnRate, rate];
      const hops = { up: { rate: up, rtt }, down: { rate: down, rtt } };
      attached.set(host.name, {
        ...host,
        ...hops,
        mac: host.mac ?? "",
        crossRackRate,
        agent,
        switch: near.device,
        port: near.port,
      });
    }
  }

  const loose = document.hosts.findIndex(({ name }) => !attached.has(name));
  if (loose >= 0) throw new InputError(`${source}: hosts.${loose}: no link leads to ${document.hosts[loose]?.name}`);
  const reached = new Set(switches.slice(0, 1));
  for (const { trunks } of reached) for (const { peer } of trunks) reached.add(peer);
  const island = switches.find((device) => !reached.has(device));
  if (island) throw new InputError(`${source}: links: no path leads from ${switches[0]?.name} to ${island.name}`);
  return {
    source,
    switches,
    hosts: new Map(document.hosts.map(({ name }) => [name, attached.get(name) as FabricHost])),
  };
}

type ProgramReader = (directory: string) => Promise<CompiledProgram>;

/** Paths in the document are relative to `source`. */
export async function buildFabric(
  data: unknown,
  source: string,
  readProgram: ProgramReader = readCompiledProgram,
): Promise<Fabric> {
  const document = check(fabricSchema, data, source);
  checkComplete(document, source);
  checkUnique(document, source);
  const beside = (path: string): string => resolve(dirname(source), path);
  const programs = new Map<string, CompiledProgram>();
  const switches: FabricSwitch[] = [];
  for (const [index, { name, address, deviceId = 0, service, tls, ...entry }] of document.switches.entries()) {
    if (!address || !service || entry.program === undefined) {
      switches.push({ name, trunks: [] });
      continue;
    }
    const directory = beside(entry.program);
    const program =
      programs.get(directory) ?? (await atKey(source, `switches.${index}.program`, () => readProgram(directory)));
    programs.set(directory, program);
    switches.push({
      name,
      address,
      service,
      program,
      deviceId: BigInt(deviceId),
      trunks: [],
      tls: tls
        ? await atKey(source, `switches.${index}.tls`, () => readTls(beside(tls), { mutual: false }))
        : undefined,
    });
  }
  return wire(document, switches, source);
}

export function loadFabric(path: string, readProgram?: ProgramReader): Promise<Fabric> {
  return buildFabric(readDocument(path, MAX_KEYS), path, readProgram);
}
