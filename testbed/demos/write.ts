import { mkdir, writeFile as save } from "node:fs/promises";
import { join } from "node:path";
import { asOneBlock, openSource } from "../../client/local-files.js";
import { writeBlock } from "../../client/write.js";
import { blockLengths, writeFile } from "../../client/write-file.js";
import { loadProfile, parseSettings } from "../../codegen/profile/profile.js";
import type { Profile } from "../../codegen/profile/schema.js";
import { explainWhyNoFit } from "../../codegen/report/text.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import { at } from "../../util/arrays.js";
import { InputError, NetecError } from "../../util/errors.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import type { CableSettings } from "../network/network.js";
import { loadTopology, placeReplicas } from "../network/topology.js";
import { outputDirectory, scratchDirectory } from "../scratch.js";
import { chooseKernelSetup, switchFor } from "../setup.js";
import type { SwitchName } from "../switches/switches.js";
import { startTestbed } from "../testbed.js";
import { joinReplicas } from "./joined-replicas.js";
import { compilePrograms } from "./programs.js";
import type { DemoOptions } from "./repair.js";

/** For one chain, and for blocks. */
const OWN_FILE_BYTES = [4 * 2 ** 20, 12e6] as const;
const DEFAULT_BLOCK_BYTES = 512 * 1024;
const DEFAULT_PIPELINES = 16;

export interface WriteDemoOptions
  extends Pick<DemoOptions, "profile" | "settings" | "switch" | "out" | "signal" | "onNotice"> {
  /** Without it, the demo makes a file. */
  readonly file?: string;
  readonly replicas?: number;
  readonly mirror?: boolean;
  /** More than one, or a block size here or in the topology, has the file written in blocks. */
  readonly pipelines?: number;
  readonly blockBytes?: number;
  readonly topology?: string;
  readonly cables?: Pick<CableSettings, "rate" | "loss">;
  readonly onProgress?: (bytes: number, totalBytes: number) => void;
}

export interface WriteDemoResult {
  readonly switch: SwitchName;
  /** Without bring-up. */
  readonly seconds: number;
  readonly linkBytes: number;
  /** On the links between switches. */
  readonly fabricBytes: number;
  readonly bytes: number;
  readonly replicas: number;
  /** Whether any block was. */
  readonly mirrored: boolean;
  /** These three are there for a file in blocks. `pipelines` is the most that ran at once. */
  readonly blocks?: number;
  readonly mirroredBlocks?: number;
  readonly pipelines?: number;
}

/** The profile with room for a write, unless a setting pins that. A Tofino has `stock` mode only if it repairs nothing. */
function fitProfile({ profile: name, settings = [] }: WriteDemoOptions): Profile {
  const pinned = parseSettings(settings);
  const { target, features } = loadProfile(name, [...settings, "workload.tasks=1"]);
  const pipelines = pinned.features?.mirrorPipelines ?? (features.mirrorPipelines || DEFAULT_PIPELINES);
  const alone = target !== "bmv2" && pipelines > 0 ? ["workload.tasks=0"] : [];
  return loadProfile(name, [...alone, ...settings, `features.mirrorPipelines=${pipelines}`]);
}

async function run(options: WriteDemoOptions, teardown: Teardown): Promise<WriteDemoResult> {
  const { replicas: count = 3, mirror = true, pipelines, cables, onNotice: notify = () => {} } = options;
  const topology = loadTopology(options.topology, cables?.rate);
  const { blockBytes = topology.write.blockSize ?? ((pipelines ?? 1) > 1 ? DEFAULT_BLOCK_BYTES : undefined) } = options;
  const chain = placeReplicas(topology, count);
  const plan = sizeProfile(fitProfile(options));
  if (!plan.fits) throw new NetecError(explainWhyNoFit(plan));
  const scratch = await scratchDirectory(teardown);
  const { file = join(scratch, "block") } = options;
  if (options.file === undefined) await save(file, randomBytes(seededRandom(1), OWN_FILE_BYTES[blockBytes ? 1 : 0]));
  else if (options.out === undefined) throw new InputError("--file also needs --out");
  const source = await openSource(file, teardown);
  const block = blockBytes ? undefined : await asOneBlock(source, options.signal);
  const lengths = blockBytes ? blockLengths(source, blockBytes) : [source.bytes];
  const { switch: name } = await chooseKernelSetup(switchFor(plan.profile.target, options.switch));
  const out = options.out === undefined ? scratch : await outputDirectory(options.out);

  const { hosts, switches } = topology.names;
  notify(
    `${topology.source}: ${switches.length} × ${name === "bmv2" ? "BMv2" : "the embedded switch"}, with hosts in network namespaces`,
  );
  notify("generated the P4; compiling it");
  const roots = hosts.map((_, index) => (block ? out : join(scratch, `host${index}`)));
  for (const root of roots) await mkdir(root, { recursive: true });
  const programs = await compilePrograms(plan, name, topology, options.signal);
  const testbed = teardown.keep(
    await startTestbed({
      switch: name,
      links: "namespaces",
      ...programs,
      layout: topology,
      cables,
      roots,
    }),
  );
  const { client } = topology.write;
  const work = block
    ? [client, ...chain].join(" → ")
    : `${lengths.length} ${lengths.length === 1 ? "block" : "blocks"} from ${client}`;
  const room = Math.floor(topology.write.replicas.length / count);
  if (pipelines !== undefined && Number.isFinite(pipelines) && pipelines > room)
    notify(`${topology.source} has hosts for only ${room} of the ${pipelines} pipelines`);
  notify(`loaded it over P4Runtime; writing ${work}`);

  const signal = AbortSignal.any([testbed.died, ...(options.signal ? [options.signal] : [])]);
  const { tcp } = at(testbed.hosts, hosts.indexOf(client));
  const common = { client, tcp, mirror, signal, overwrite: true, onNotice: notify, onProgress: options.onProgress };
  const write = async (): Promise<
    Pick<WriteDemoResult, "seconds" | "mirrored" | "blocks" | "mirroredBlocks" | "pipelines">
  > => {
    if (block) {
      const replicas = chain.map((host, index) => ({ host, path: `replica-${index}` }));
      const { seconds, mirrored } = await writeBlock(testbed.controller, block, { ...common, replicas });
      return { seconds, mirrored };
    }
    const placing = { replicas: count, hosts: topology.write.replicas, pipelines, blockBytes };
    const { list, notices: _, ...report } = await writeFile(testbed.controller, source, { ...common, ...placing });
    await joinReplicas(list, (host) => at(roots, hosts.indexOf(host)), out, signal);
    return { ...report, mirrored: report.mirroredBlocks > 0, blocks: list.blocks.length };
  };
  const { seconds, ...report } = await write();
  if (options.out !== undefined)
    notify(`wrote ${join(out, "replica-0")}${count > 1 ? ` to replica-${count - 1}` : ""}`);
  const { all: linkBytes = 0, betweenSwitches: fabricBytes = 0 } = (await testbed.wiring?.countBytes()) ?? {};
  return { switch: name, seconds, linkBytes, fabricBytes, bytes: source.bytes, replicas: count, ...report };
}

/** Brings a topology up, writes a file to replicas across it, and leaves nothing running. */
export function runWriteDemo(options: WriteDemoOptions = {}): Promise<WriteDemoResult> {
  return withTeardown((teardown) => run(options, teardown));
}
