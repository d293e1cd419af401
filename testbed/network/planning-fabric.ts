/** Builds fabrics for `netec plan`, for which no switch, compiled program or agent need exist. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { CompiledProgram } from "../../codegen/compiler.js";
import { type Manifest, manifestOf, readManifest } from "../../codegen/manifest.js";
import { loadProfile } from "../../codegen/profile/profile.js";
import { MAX_SENDERS } from "../../codegen/profile/schema.js";
import { MANIFEST_FILE } from "../../codegen/program-files.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import { loadCodeChoice } from "../../coding/code-names.js";
import type { Code } from "../../coding/codes.js";
import { checkShardIndex } from "../../coding/repair-plan.js";
import { buildFabric, type Fabric, findHost, loadFabric } from "../../controlplane/fabric/fabric.js";
import type { ShardHolder, TreeRequest } from "../../controlplane/repair/trees/planner.js";
import { at, range } from "../../util/arrays.js";
import { InputError } from "../../util/errors.js";
import { exampleCode } from "../demos/jobs.js";
import { fatTree } from "./fat-tree.js";
import { FORWARDING_PROGRAM, FORWARDING_SETTINGS, fabricDocument } from "./layout.js";
import { loadTopology, type RepairRoles, type Topology } from "./topology.js";

const FAT_TREE_MAX_PORTS = 48;
/** 100 Gbit/s, in bytes per second. */
const FAT_TREE_LINK_RATE = 100e9 / 8;
const FAT_TREE_DEFAULT_CODE = "hdfs-rs-10-4";

/** Planning reads only a program's manifest, so the compiler's output can be empty. */
function programFromManifest(manifest: Manifest): CompiledProgram {
  return { manifest, p4info: new Uint8Array(), deviceConfig: new Uint8Array() };
}

function programFromSettings(settings: readonly string[]): CompiledProgram {
  return programFromManifest(manifestOf(sizeProfile(loadProfile(undefined, settings))));
}

/** A placeholder for a program that can aggregate the code's shards. It is for BMv2, whose ports include a Tofino's. */
export function placeholderProgram(code?: Code): CompiledProgram {
  return programFromSettings([`coding.symbolBits=${code?.field.bits ?? 8}`, `coding.maxSenders=${MAX_SENDERS}`]);
}

/** Loads a fabric file for planning. A switch whose program has not been generated is assumed to be able to aggregate. */
export function fabricOfFile(path: string, code?: Code): Promise<Fabric> {
  return loadFabric(path, async (directory) => {
    const file = join(directory, MANIFEST_FILE);
    return existsSync(file) ? programFromManifest(readManifest(file)) : placeholderProgram(code);
  });
}

/** Turns a topology into a fabric for planning, with the addresses and ports that the testbed would give it. */
export function fabricOfTopology(topology: Topology, code?: Code): Promise<Fabric> {
  const document = fabricDocument({
    layout: topology,
    switches: topology.names.switches.map((name) => `unix:${name}`),
    agents: topology.hostSwitches.map(() => "none"),
    program: ".",
  });
  return buildFabric(document, topology.source, async (directory) =>
    directory.endsWith(FORWARDING_PROGRAM) ? programFromSettings(FORWARDING_SETTINGS) : placeholderProgram(code),
  );
}

/** The arguments of `netec plan repair`. */
export interface PlanRepairOptions {
  /** A built-in topology, a topology file, or `fat-tree-PORTS`. */
  readonly topology?: string;
  /** A fabric file, to use instead of a topology. */
  readonly fabric?: string;
  readonly code?: string;
  readonly lost?: number;
  /** The host of each shard, or `none`. By default the topology's roles decide. */
  readonly hosts?: readonly string[];
}

interface Scenario {
  readonly fabric: Fabric;
  readonly code: Code;
  /** Where the shards are if the user does not say. A fabric file has no such default. */
  readonly defaultRoles?: RepairRoles;
}

/** A plan has no shards from which to identify an `auto` code, but all built-in codes of one shape have the same tree. */
const codeToPlan = (name: string): Code => exampleCode(loadCodeChoice(name), 8);

async function fabricFileScenario(path: string, codeName: string | undefined): Promise<Scenario> {
  if (codeName === undefined) throw new InputError("--fabric also needs --code and the shards' hosts");
  const code = codeToPlan(codeName);
  return { code, fabric: await fabricOfFile(path, code) };
}

async function topologyScenario(nameOrFile: string, codeName: string | undefined): Promise<Scenario> {
  const topology = loadTopology(nameOrFile);
  const code = codeToPlan(codeName ?? topology.repair.code ?? "auto");
  return { code, fabric: await fabricOfTopology(topology, code), defaultRoles: topology.repair };
}

/** A fat tree with one shard per rack, on the rack's first host. */
function fatTreeScenario(ports: number, codeName: string = FAT_TREE_DEFAULT_CODE): Scenario {
  if (ports < 4 || ports > FAT_TREE_MAX_PORTS || ports % 2 !== 0)
    throw new InputError(
      `a fat tree's switches have an even number of ports from 4 to ${FAT_TREE_MAX_PORTS}, not ${ports}`,
    );
  const code = codeToPlan(codeName);
  const hostsPerRack = ports / 2;
  const racks = (ports * ports) / 2;
  const firstHosts = range(racks).map((rack) => `h${rack * hostsPerRack}`);
  return {
    code,
    fabric: fatTree(ports, FAT_TREE_LINK_RATE, placeholderProgram(code)),
    defaultRoles: { receiver: at(firstHosts, 0), survivors: firstHosts.slice(1) },
  };
}

async function loadScenario({ topology = "four-routers", fabric, code }: PlanRepairOptions): Promise<Scenario> {
  if (fabric !== undefined) return fabricFileScenario(fabric, code);
  const fatTreePorts = /^fat-tree-(\d{1,9})$/.exec(topology)?.[1];
  if (fatTreePorts !== undefined) return fatTreeScenario(Number(fatTreePorts), code);
  return topologyScenario(topology, code);
}

/** The host of each shard: the receiver for the lost one, and the survivors' hosts in turn for the others. */
function hostsByRole(code: Code, lost: number, { receiver, survivors }: RepairRoles): string[] {
  return code.rows.map((_, shard) => {
    if (shard === lost) return receiver;
    const survivor = shard < lost ? shard : shard - 1;
    return at(survivors, survivor % survivors.length);
  });
}

/** Turns the arguments of `netec plan repair` into a fabric and a request for the tree planner. */
export async function repairToPlan(
  options: PlanRepairOptions,
): Promise<[Fabric, Pick<TreeRequest<ShardHolder>, "code" | "lost" | "survivors">]> {
  const { lost = 0, hosts = [] } = options;
  const { fabric, code, defaultRoles } = await loadScenario(options);
  checkShardIndex(code, lost);
  const names = defaultRoles && hosts.length === 0 ? hostsByRole(code, lost, defaultRoles) : hosts;
  if (names.length !== code.rows.length)
    throw new InputError(
      `${code.name} has ${code.rows.length} shards, but ${names.length} hosts are given; give them all in order, with none for any that is not to be read`,
    );
  // `netec repair` takes HOST:PATH, so the same arguments are accepted here and the path is ignored.
  const holders = names.flatMap((name, shard) =>
    /^none$/i.test(name) ? [] : { shard, host: findHost(fabric, name.replace(/:.*/s, "")) },
  );
  const receiver = holders.find(({ shard }) => shard === lost);
  if (!receiver) throw new InputError(`shard ${lost} is the lost one, so give the host that is to receive it`);
  return [fabric, { code, lost: receiver, survivors: holders.filter((holder) => holder !== receiver) }];
}
