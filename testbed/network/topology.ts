/** Topology files: a testbed's switches, hosts and links, with no addresses. */
import { existsSync } from "node:fs";
import { z } from "zod";
import { parseCodeName } from "../../coding/code-names.js";
import { nameSchema } from "../../controlplane/fabric/schema.js";
import { parseBlockBytes } from "../../protocol/chain-stream.js";
import { range } from "../../util/arrays.js";
import { InputError, quote } from "../../util/errors.js";
import { check, didYouMean, formatVersion, optional, parsed, text } from "../../util/schema.js";
import { parseProbability, parseRate } from "../../util/units.js";
import { readDocument } from "../../util/user-file.js";
import { BUILT_IN_TOPOLOGIES } from "./built-in-topologies.js";
import { type CableSettings, type Layout, MAX_HOSTS, MAX_SWITCHES, MAX_TRUNKS } from "./network.js";

/** Bytes a second. */
const LEAST_RATE = 125;
const rate = optional(parsed(parseRate));
const topologySchema = z.strictObject({
  version: formatVersion(1),
  switches: z.array(nameSchema).min(1).max(MAX_SWITCHES),
  hosts: z.array(nameSchema).min(2).max(MAX_HOSTS),
  links: z
    .array(
      z.strictObject({
        from: nameSchema,
        to: nameSchema,
        rate,
        returnRate: rate,
        loss: optional(parsed(parseProbability)),
      }),
    )
    .max(MAX_HOSTS + MAX_TRUNKS),
  linkRate: rate,
  crossRackShare: optional(parsed(parseProbability)),
  forwardOnly: optional(z.array(nameSchema)),
  repair: optional(
    z.strictObject({ receiver: nameSchema, survivors: z.array(nameSchema).min(1), code: optional(text(String)) }),
  ),
  write: optional(
    z.strictObject({
      client: nameSchema,
      replicas: z.array(nameSchema).min(1),
      blockSize: optional(parsed(parseBlockBytes)),
    }),
  ),
});

export type TopologyDocument = z.input<typeof topologySchema>;

export interface Topology extends Layout {
  /** The name or file, for messages. */
  readonly source: string;
  readonly names: NonNullable<Layout["names"]>;
  /** Who receives a lost shard, the hosts that hold the survivors in turn, and the code if none is given. */
  readonly repair: { readonly receiver: string; readonly survivors: readonly string[]; readonly code?: string };
  /** Who writes, and the hosts that get the replicas, in order. With a block size, the controller chooses among them. */
  readonly write: { readonly client: string; readonly replicas: readonly string[]; readonly blockSize?: number };
}

/** `linkRate` takes the place of the document's. */
export function buildTopology(data: unknown, source: string, linkRate?: number): Topology {
  const { switches, hosts, links, write, forwardOnly = [], ...document } = check(topologySchema, data, source);
  const refuse = (key: string, cause: string): never => {
    throw new InputError(`${source}: ${key}: ${cause}`);
  };
  const checkDistinct = (key: string, names: readonly string[]): void => {
    const twice = names.find((name, index) => names.indexOf(name) < index);
    if (twice) refuse(key, `the name ${twice} is used twice`);
  };
  const checkKnown = (key: string, name: string, known: readonly string[], kind: string): void => {
    if (!known.includes(name)) refuse(key, `there is no ${kind} ${quote(name)}${didYouMean(name, known)}`);
  };
  checkDistinct("switches", switches);
  checkDistinct("hosts", [...switches, ...hosts]);

  const homes: number[] = [];
  const trunks: [number, number][] = [];
  const [hostCables, trunkCables]: [CableSettings[], CableSettings[]] = [[], []];
  const { crossRackShare } = document;
  const usual = linkRate ?? document.linkRate;
  if (crossRackShare !== undefined && (crossRackShare === 0 || usual === undefined))
    refuse("crossRackShare", "it must be above 0, and needs a linkRate to be a share of");
  const crossRackRate = crossRackShare && usual && Math.max(LEAST_RATE, crossRackShare * usual);
  for (const [index, { from, to, rate = usual, returnRate = rate, loss }] of links.entries()) {
    const key = `links.${index}`;
    checkKnown(`${key}.from`, from, [...switches, ...hosts], "host or switch");
    checkKnown(`${key}.to`, to, [...switches, ...hosts], "host or switch");
    const [a, b] = [switches.indexOf(from), switches.indexOf(to)];
    if (a === b) refuse(key, "a link joins a switch to a host or to another switch");
    if (a >= 0 && b >= 0) {
      if (trunks.push([a, b]) > MAX_TRUNKS) refuse(key, `at most ${MAX_TRUNKS} links join switches`);
      trunkCables.push({ rate, returnRate, loss });
      continue;
    }
    const host = hosts.indexOf(a < 0 ? from : to);
    if (homes[host] !== undefined) refuse(key, `${hosts[host]} has a link already, and can have only one`);
    homes[host] = Math.max(a, b);
    hostCables[host] = {
      ...(a < 0 ? { rate, returnRate } : { rate: returnRate, returnRate: rate }),
      loss,
      crossRackRate,
    };
  }
  const loose = range(hosts.length).find((host) => homes[host] === undefined);
  if (loose !== undefined) refuse(`hosts.${loose}`, `no link leads to ${hosts[loose]}`);
  const reached = new Set([0]);
  for (const near of reached)
    for (const ends of trunks) if (ends.includes(near)) for (const end of ends) reached.add(end);
  const island = switches.find((_, index) => !reached.has(index));
  if (island) refuse("links", `no path leads from ${switches[0]} to ${island}`);

  const [first = "", ...others] = hosts;
  const { client, replicas } = write ?? { client: first, replicas: others };
  checkKnown("write.client", client, hosts, "host");
  for (const [index, name] of replicas.entries()) checkKnown(`write.replicas.${index}`, name, hosts, "host");
  checkDistinct("write.replicas", replicas);
  const { repair = { receiver: first, survivors: others } } = document;
  checkKnown("repair.receiver", repair.receiver, hosts, "host");
  for (const [index, name] of repair.survivors.entries()) checkKnown(`repair.survivors.${index}`, name, hosts, "host");
  if (repair.survivors.includes(repair.receiver)) refuse("repair.survivors", `${repair.receiver} is the receiver`);
  if (repair.code !== undefined && !parseCodeName(repair.code))
    refuse("repair.code", `${quote(repair.code)} is not a code's name`);
  for (const [index, name] of forwardOnly.entries()) checkKnown(`forwardOnly.${index}`, name, switches, "switch");
  return {
    source,
    repair,
    forwardOnly: forwardOnly.map((name) => switches.indexOf(name)),
    homes,
    trunks,
    hostCables,
    trunkCables,
    names: { switches, hosts },
    write: { ...write, client, replicas },
  };
}

export function loadTopology(nameOrFile: string = "three-tier", linkRate?: number): Topology {
  const builtIn = BUILT_IN_TOPOLOGIES.get(nameOrFile);
  if (builtIn || existsSync(nameOrFile))
    return buildTopology(builtIn ?? readDocument(nameOrFile), nameOrFile, linkRate);
  const names = [...BUILT_IN_TOPOLOGIES.keys()];
  throw new InputError(
    `${quote(nameOrFile)} is neither a file nor one of the topologies ${names.join(", ")}${didYouMean(nameOrFile, names)}`,
  );
}

/** The hosts of the first so many replicas. */
export function placeReplicas({ source, write }: Topology, count: number): string[] {
  if (count > write.replicas.length)
    throw new InputError(`${source} has hosts for ${write.replicas.length} replicas, not ${count}`);
  return write.replicas.slice(0, count);
}
