/** Fabrics to plan on, for which no switch, compiled program or agent need exist. */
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
import type { Holder, TreeRequest } from "../../controlplane/repair/trees/planner.js";
import { at } from "../../util/arrays.js";
import { InputError } from "../../util/errors.js";
import { exampleCode } from "../demos/jobs.js";
import { fatTree } from "./fat-tree.js";
import { FORWARDING_PROGRAM, FORWARDING_SETTINGS, fabricDocument } from "./network.js";
import { loadTopology, type Topology } from "./topology.js";

const FAT_TREE = { mostPorts: 48, rate: 100e9 / 8, code: "hdfs-rs-10-4" };

const uncompiled = (manifest: Manifest): CompiledProgram => ({
  manifest,
  p4info: new Uint8Array(),
  deviceConfig: new Uint8Array(),
});
const sized = (settings: readonly string[]): CompiledProgram =>
  uncompiled(manifestOf(sizeProfile(loadProfile(undefined, settings))));

/** Stands in for a program that can sum the code. BMv2's range of ports takes in a Tofino's. */
export const programFor = (code?: Code): CompiledProgram =>
  sized([`coding.symbolBits=${code?.field.bits ?? 8}`, `coding.maxSenders=${MAX_SENDERS}`]);

/** A switch whose program has not been generated counts as able to sum. */
export function fabricOfFile(path: string, code?: Code): Promise<Fabric> {
  return loadFabric(path, async (directory) => {
    const file = join(directory, MANIFEST_FILE);
    return existsSync(file) ? uncompiled(readManifest(file)) : programFor(code);
  });
}

/** With the addresses and ports that the testbed would give it. */
export function fabricOfTopology(layout: Topology, code?: Code): Promise<Fabric> {
  const switches = layout.names.switches.map((name) => `unix:${name}`);
  const document = fabricDocument({ layout, switches, agents: layout.homes.map(() => "none"), program: "." });
  return buildFabric(document, layout.source, async (directory) =>
    directory.endsWith(FORWARDING_PROGRAM) ? sized(FORWARDING_SETTINGS) : programFor(code),
  );
}

export interface RepairQuestion {
  readonly topology?: string;
  readonly fabric?: string;
  readonly code?: string;
  readonly lost?: number;
  /** For each shard. Without them, the topology's own. */
  readonly hosts?: readonly string[];
}

/** A plan has no shards to work a code out from, but all built-in codes of one shape have the same tree. */
const codeToPlan = (name: string): Code => exampleCode(loadCodeChoice(name), 8);

/** The fabric, the code, and who receives and who holds the survivors if nobody says otherwise. */
async function settingOf({
  topology: name = "four-routers",
  fabric: file,
  code: given,
}: RepairQuestion): Promise<{ fabric: Fabric; code: Code; own?: Topology["repair"] }> {
  if (file !== undefined) {
    if (given === undefined) throw new InputError("--fabric also needs --code and the shards' hosts");
    const code = codeToPlan(given);
    return { code, fabric: await fabricOfFile(file, code) };
  }
  const ports = Number(/^fat-tree-(\d{1,9})$/.exec(name)?.[1]);
  if (Number.isNaN(ports)) {
    const topology = loadTopology(name);
    const named = given ?? topology.repair.code;
    const code = codeToPlan(named ?? "auto");
    return { code, fabric: await fabricOfTopology(topology, code), own: topology.repair };
  }
  if (ports < 4 || ports > FAT_TREE.mostPorts || ports % 2 !== 0)
    throw new InputError(
      `a fat tree's switches have an even number of ports from 4 to ${FAT_TREE.mostPorts}, not ${ports}`,
    );
  const code = codeToPlan(given ?? FAT_TREE.code);
  // One shard to a rack.
  const racks = (ports * ports) / 2;
  const survivors = Array.from({ length: racks - 1 }, (_, rack) => `h${((rack + 1) * ports) / 2}`);
  return { code, fabric: fatTree(ports, FAT_TREE.rate, programFor(code)), own: { receiver: "h0", survivors } };
}

export async function repairToPlan(
  question: RepairQuestion,
): Promise<[Fabric, Pick<TreeRequest<Holder>, "code" | "lost" | "survivors">]> {
  const { lost = 0, hosts = [] } = question;
  const { fabric, code, own } = await settingOf(question);
  checkShardIndex(code, lost);
  const placed = (shard: number, { receiver, survivors }: Topology["repair"]): string =>
    shard === lost ? receiver : at(survivors, (shard < lost ? shard : shard - 1) % survivors.length);
  const names = own && hosts.length === 0 ? code.rows.map((_, shard) => placed(shard, own)) : hosts;
  if (names.length !== code.rows.length)
    throw new InputError(
      `${code.name} has ${code.rows.length} shards, but ${names.length} hosts are given; give them all in order, with none for any that is not to be read`,
    );
  // As `netec repair` takes them, a host may be followed by a path.
  const holders = names.flatMap((name, shard) =>
    /^none$/i.test(name) ? [] : { shard, host: findHost(fabric, name.replace(/:.*/s, "")) },
  );
  const receiver = holders.find(({ shard }) => shard === lost);
  if (!receiver) throw new InputError(`shard ${lost} is the lost one, so give the host that is to receive it`);
  return [fabric, { code, lost: receiver, survivors: holders.filter((holder) => holder !== receiver) }];
}
