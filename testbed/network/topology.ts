/** Loads a topology: a fabric whose addresses the testbed fills in (see `fabricDocument`). */
import { existsSync } from "node:fs";
import { parseCodeName } from "../../coding/code-names.js";
import { FileChecker } from "../../controlplane/fabric/file-checker.js";
import { resolveNetwork } from "../../controlplane/fabric/network-structure.js";
import { InputError, quote } from "../../util/errors.js";
import { check, didYouMean } from "../../util/schema.js";
import { readDocument } from "../../util/user-file.js";
import { BUILT_IN_TOPOLOGIES } from "./built-in-topologies.js";
import { type Layout, MAX_TRUNKS, MIN_LINK_RATE } from "./layout.js";
import { type ParsedTopology, topologySchema } from "./topology-schema.js";

export type { TopologyDocument } from "./topology-schema.js";

/** The hosts' roles in a repair. */
export interface RepairRoles {
  /** The host that receives the lost shard. */
  readonly receiver: string;
  /** The hosts that hold the surviving shards, which are dealt out to them in turn. */
  readonly survivors: readonly string[];
  /** The code to use if no flag gives one. */
  readonly code?: string;
}

/** The hosts' roles in a write. */
export interface WriteRoles {
  readonly client: string;
  /** The hosts that get the replicas, in order. If there is a block size, the controller chooses among them instead. */
  readonly replicas: readonly string[];
  readonly blockSize?: number;
}

/** A checked topology: a layout whose switches and hosts have names, with the hosts' roles in the demos. */
export interface Topology extends Layout {
  /** The built-in name or the file, for messages. */
  readonly source: string;
  readonly names: NonNullable<Layout["names"]>;
  readonly repair: RepairRoles;
  readonly write: WriteRoles;
}

/** Turns `crossRackShare` into bytes per second. */
function crossRackRateOf(
  { crossRackShare }: ParsedTopology,
  defaultRate: number | undefined,
  checker: FileChecker,
): number | undefined {
  if (crossRackShare === undefined) return undefined;
  if (crossRackShare === 0 || defaultRate === undefined)
    throw checker.error("crossRackShare", "it must be above 0, and needs a linkRate to be a share of");
  return defaultRate && Math.max(MIN_LINK_RATE, crossRackShare * defaultRate);
}

/** Checks the network's structure, and lists its links in the order by which the testbed numbers ports. */
function layoutOf(document: ParsedTopology, defaultRate: number | undefined, checker: FileChecker): Layout {
  const crossRackRate = crossRackRateOf(document, defaultRate, checker);
  const links = resolveNetwork(document, checker, defaultRate);
  const hostLinks = links.filter((link) => link.kind === "host").sort((a, b) => a.host - b.host);
  const trunks = links.filter((link) => link.kind === "trunk");
  const firstExcessTrunk = trunks[MAX_TRUNKS];
  if (firstExcessTrunk) throw checker.error(firstExcessTrunk.key, `at most ${MAX_TRUNKS} links join switches`);
  return {
    hostSwitches: hostLinks.map(({ to }) => to.device),
    trunks: trunks.map(({ from, to }) => [from.device, to.device]),
    hostCables: hostLinks.map(({ rate, returnRate, entry }) => ({ rate, returnRate, loss: entry.loss, crossRackRate })),
    trunkCables: trunks.map(({ rate, returnRate, entry }) => ({ rate, returnRate, loss: entry.loss })),
  };
}

function checkWriteRoles({ client, replicas }: WriteRoles, hosts: readonly string[], checker: FileChecker): void {
  checker.checkKnown("write.client", client, hosts, "host");
  for (const [index, name] of replicas.entries()) {
    checker.checkKnown(`write.replicas.${index}`, name, hosts, "host");
    checker.checkUnique(`write.replicas.${index}`, `the host ${name}`);
  }
}

function checkRepairRoles(
  { receiver, survivors, code }: RepairRoles,
  hosts: readonly string[],
  checker: FileChecker,
): void {
  checker.checkKnown("repair.receiver", receiver, hosts, "host");
  for (const [index, name] of survivors.entries()) checker.checkKnown(`repair.survivors.${index}`, name, hosts, "host");
  if (survivors.includes(receiver)) throw checker.error("repair.survivors", `${receiver} is the receiver`);
  if (code !== undefined && !parseCodeName(code))
    throw checker.error("repair.code", `${quote(code)} is not a code's name`);
}

/** Checks the contents of a topology file. `linkRate`, in bytes per second, overrides the file's key of that name. */
export function buildTopology(data: unknown, source: string, linkRate?: number): Topology {
  const document = check(topologySchema, data, source);
  const checker = new FileChecker(source);
  const layout = layoutOf(document, linkRate ?? document.linkRate, checker);

  const switches = document.switches.map(({ name }) => name);
  const hosts = document.hosts.map(({ name }) => name);
  const [firstHost = "", ...otherHosts] = hosts;
  const write = document.write ?? { client: firstHost, replicas: otherHosts };
  const repair = document.repair ?? { receiver: firstHost, survivors: otherHosts };
  const forwardOnly = document.forwardOnly ?? [];
  checkWriteRoles(write, hosts, checker);
  checkRepairRoles(repair, hosts, checker);
  for (const [index, name] of forwardOnly.entries())
    checker.checkKnown(`forwardOnly.${index}`, name, switches, "switch");

  return {
    ...layout,
    source,
    names: { switches, hosts },
    forwardOnly: forwardOnly.map((name) => switches.indexOf(name)),
    repair,
    write,
  };
}

/** Loads a built-in topology by its name, or else a topology file. `linkRate` is as for `buildTopology`. */
export function loadTopology(nameOrFile: string = "three-tier", linkRate?: number): Topology {
  const builtIn = BUILT_IN_TOPOLOGIES.get(nameOrFile);
  if (builtIn || existsSync(nameOrFile))
    return buildTopology(builtIn ?? readDocument(nameOrFile), nameOrFile, linkRate);
  const names = [...BUILT_IN_TOPOLOGIES.keys()];
  throw new InputError(
    `${quote(nameOrFile)} is neither a file nor one of the topologies ${names.join(", ")}${didYouMean(nameOrFile, names)}`,
  );
}

/** The hosts of the first `count` replicas. Throws if the topology has too few. */
export function placeReplicas({ source, write }: Topology, count: number): string[] {
  if (count > write.replicas.length)
    throw new InputError(`${source} has hosts for ${write.replicas.length} replicas, not ${count}`);
  return write.replicas.slice(0, count);
}
