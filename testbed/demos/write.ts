/**
 * `netec demo write`: writes a file to replicas across a topology on this machine. The file goes either whole, along one
 * chain of hosts, or in blocks whose hosts the controller chooses. `runSteps`, near the end, is the outline.
 */
import { mkdir, writeFile as saveFile } from "node:fs/promises";
import { join } from "node:path";
import type { Block } from "../../agent/replication/writer.js";
import { asOneBlock, openSource, type SourceFile } from "../../client/local-files.js";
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
import type { CableSettings } from "../network/layout.js";
import { loadTopology, placeReplicas, type Topology } from "../network/topology.js";
import { outputDirectory, scratchDirectory } from "../scratch.js";
import { chooseKernelSetup, switchForTarget } from "../setup.js";
import type { SwitchName } from "../switches/switches.js";
import { startTestbed, type Testbed } from "../testbed.js";
import { joinReplicas } from "./joined-replicas.js";
import { compilePrograms } from "./programs.js";
import type { DemoOptions } from "./repair.js";
import type { Notify } from "./stripe-directory.js";

/** The size of the file that the demo makes, for each kind of write. */
const ONE_CHAIN_FILE_BYTES = 4 * 2 ** 20;
const BLOCKS_FILE_BYTES = 12e6;
const DEFAULT_REPLICAS = 3;
const DEFAULT_BLOCK_BYTES = 512 * 1024;
/** How many writes the program can mirror at once, if the profile has room for none. */
const DEFAULT_MIRROR_PIPELINES = 16;

export interface WriteDemoOptions
  extends Pick<DemoOptions, "profile" | "settings" | "switch" | "out" | "signal" | "onNotice"> {
  /** The file to write. It needs `out`. Without it, the demo makes a file. */
  readonly file?: string;
  readonly replicas?: number;
  /** Whether the switches may mirror the write. The default is true. */
  readonly mirror?: boolean;
  /** How many blocks may be written at once. With more than one, the file is written in blocks. */
  readonly pipelines?: number;
  /** With a block size, here or in the topology, the file is written in blocks. */
  readonly blockBytes?: number;
  /** A built-in topology or a topology file. */
  readonly topology?: string;
  /** The rate and loss of links for which the topology gives none. */
  readonly cables?: Pick<CableSettings, "rate" | "loss">;
  readonly onProgress?: (bytes: number, totalBytes: number) => void;
}

export interface WriteDemoResult {
  readonly switch: SwitchName;
  /** The time for the write. It leaves out the time to start the testbed. */
  readonly seconds: number;
  /** The bytes that crossed all links. */
  readonly linkBytes: number;
  /** The bytes that crossed the links between switches. */
  readonly fabricBytes: number;
  /** The file's length. */
  readonly bytes: number;
  readonly replicas: number;
  /** Whether any block was mirrored. */
  readonly mirrored: boolean;
  /** Whether any block's mirror was withdrawn. */
  readonly withdrawn: boolean;
  /** These four are present only for a file in blocks. `pipelines` is the max number that ran at once. */
  readonly blocks?: number;
  readonly mirroredBlocks?: number;
  readonly withdrawnBlocks?: number;
  readonly pipelines?: number;
}

type WriteOutcome = Pick<
  WriteDemoResult,
  "seconds" | "mirrored" | "withdrawn" | "blocks" | "mirroredBlocks" | "withdrawnBlocks" | "pipelines"
>;

/** What a write runs on. */
interface WriteContext {
  readonly testbed: Testbed;
  readonly topology: Topology;
  /** The hosts of a chain, one per replica. */
  readonly chain: readonly string[];
  /** The root directory of each host's agent. */
  readonly roots: readonly string[];
  /** The directory that receives `replica-0` and up. */
  readonly out: string;
  readonly notify: Notify;
}

/** The block size, or nothing if the file is to go whole along one chain. */
function chooseBlockBytes({ blockBytes, pipelines = 1 }: WriteDemoOptions, topology: Topology): number | undefined {
  const defaultBytes = pipelines > 1 ? DEFAULT_BLOCK_BYTES : undefined;
  return blockBytes ?? topology.write.blockSize ?? defaultBytes;
}

/**
 * Adapts the profile so that it can mirror a write, unless the user's settings say otherwise. A Tofino supports the `stock`
 * mirroring mode only in a program that repairs nothing, so for that target the program has no repair tasks.
 */
function adaptProfile({ profile, settings = [] }: WriteDemoOptions): Profile {
  const userPipelines = parseSettings(settings).features?.mirrorPipelines;
  const { target, features } = loadProfile(profile, [...settings, "workload.tasks=1"]);
  const pipelines = userPipelines ?? (features.mirrorPipelines || DEFAULT_MIRROR_PIPELINES);
  const noRepairs = target !== "bmv2" && pipelines > 0 ? ["workload.tasks=0"] : [];
  return loadProfile(profile, [...noRepairs, ...settings, `features.mirrorPipelines=${pipelines}`]);
}

/** Returns the path of the user's file, or else makes a file of random bytes in `scratch`. */
async function findOrMakeFile(options: WriteDemoOptions, scratch: string, isInBlocks: boolean): Promise<string> {
  if (options.file !== undefined) {
    if (options.out === undefined) throw new InputError("--file also needs --out");
    return options.file;
  }
  const path = join(scratch, "block");
  await saveFile(path, randomBytes(seededRandom(1), isInBlocks ? BLOCKS_FILE_BYTES : ONE_CHAIN_FILE_BYTES));
  return path;
}

/** Pipelines that run at once share no host, so the topology limits how many there can be. */
function warnIfTooFewHosts({ pipelines }: WriteDemoOptions, { topology, chain, notify }: WriteContext): void {
  const maxPipelines = Math.floor(topology.write.replicas.length / chain.length);
  if (pipelines !== undefined && Number.isFinite(pipelines) && pipelines > maxPipelines)
    notify(`${topology.source} has hosts for only ${maxPipelines} of the ${pipelines} pipelines`);
}

/** The client's options that both kinds of write have in common. */
function clientOptions(options: WriteDemoOptions, { testbed, topology, notify }: WriteContext) {
  const { client } = topology.write;
  return {
    client,
    tcp: at(testbed.hosts, topology.names.hosts.indexOf(client)).tcp,
    mirror: options.mirror ?? true,
    signal: AbortSignal.any([testbed.died, ...(options.signal ? [options.signal] : [])]),
    overwrite: true,
    onNotice: notify,
    onProgress: options.onProgress,
  };
}

/** Writes the whole file along one chain. Every agent's root is the output directory, so the replicas land there. */
async function writeAlongChain(options: WriteDemoOptions, context: WriteContext, block: Block): Promise<WriteOutcome> {
  const { testbed, topology, chain, notify } = context;
  notify(`loaded it over P4Runtime; writing ${[topology.write.client, ...chain].join(" → ")}`);
  const { seconds, mirrored, withdrawn } = await writeBlock(testbed.controller, block, {
    ...clientOptions(options, context),
    replicas: chain.map((host, index) => ({ host, path: `replica-${index}` })),
  });
  return { seconds, mirrored, withdrawn };
}

/** Writes the file in blocks, and then joins the blocks' replicas into whole files in the output directory. */
async function writeInBlocks(
  options: WriteDemoOptions,
  context: WriteContext,
  source: SourceFile,
  blockBytes: number | undefined,
  blockCount: number,
): Promise<WriteOutcome> {
  const { testbed, topology, chain, roots, out, notify } = context;
  const blocks = `${blockCount} ${blockCount === 1 ? "block" : "blocks"}`;
  notify(`loaded it over P4Runtime; writing ${blocks} from ${topology.write.client}`);
  const common = clientOptions(options, context);
  const written = await writeFile(testbed.controller, source, {
    ...common,
    replicas: chain.length,
    hosts: topology.write.replicas,
    pipelines: options.pipelines,
    blockBytes,
  });
  const { list, notices: _, ...report } = written;
  const rootOf = (host: string): string => at(roots, topology.names.hosts.indexOf(host));
  await joinReplicas(list, rootOf, out, common.signal);
  return {
    ...report,
    mirrored: report.mirroredBlocks > 0,
    withdrawn: report.withdrawnBlocks > 0,
    blocks: list.blocks.length,
  };
}

async function runSteps(options: WriteDemoOptions, teardown: Teardown): Promise<WriteDemoResult> {
  const { replicas = DEFAULT_REPLICAS, cables, onNotice: notify = () => {} } = options;

  // 1. Load the topology, and size a program that can mirror.
  const topology = loadTopology(options.topology, cables?.rate);
  const chain = placeReplicas(topology, replicas);
  const plan = sizeProfile(adaptProfile(options));
  if (!plan.fits) throw new NetecError(explainWhyNoFit(plan));

  // 2. Open the file and the output, and choose a switch, so that mistakes are found before the slow steps.
  const blockBytes = chooseBlockBytes(options, topology);
  const scratch = await scratchDirectory(teardown);
  const source = await openSource(await findOrMakeFile(options, scratch, Boolean(blockBytes)), teardown);
  const wholeFile = blockBytes ? undefined : await asOneBlock(source, options.signal);
  const blockCount = blockBytes ? blockLengths(source, blockBytes).length : 1;
  const setup = await chooseKernelSetup(switchForTarget(plan.profile.target, options.switch));
  const out = options.out === undefined ? scratch : await outputDirectory(options.out);
  const { hosts, switches } = topology.names;
  const switchKind = setup.switch === "bmv2" ? "BMv2" : "the embedded switch";
  notify(`${topology.source}: ${switches.length} × ${switchKind}, with hosts in network namespaces`);

  // 3. Generate and compile the program.
  notify("generated the P4; compiling it");
  const programs = await compilePrograms(plan, setup.switch, topology, options.signal);

  // 4. Start the testbed.
  const roots = hosts.map((_, host) => (wholeFile ? out : join(scratch, `host${host}`)));
  for (const root of roots) await mkdir(root, { recursive: true });
  const testbed = teardown.keep(await startTestbed({ ...setup, ...programs, layout: topology, cables, roots }));

  // 5. Write the file, and report.
  const context: WriteContext = { testbed, topology, chain, roots, out, notify };
  warnIfTooFewHosts(options, context);
  const { seconds, ...outcome } = wholeFile
    ? await writeAlongChain(options, context, wholeFile)
    : await writeInBlocks(options, context, source, blockBytes, blockCount);
  if (options.out !== undefined)
    notify(`wrote ${join(out, "replica-0")}${replicas > 1 ? ` to replica-${replicas - 1}` : ""}`);
  const counts = await testbed.wiring?.countBytes();
  return {
    switch: setup.switch,
    seconds,
    linkBytes: counts?.all ?? 0,
    fabricBytes: counts?.betweenSwitches ?? 0,
    bytes: source.bytes,
    replicas,
    ...outcome,
  };
}

/** Starts a topology, writes a file to replicas across it, and leaves nothing running. */
export function runWriteDemo(options: WriteDemoOptions = {}): Promise<WriteDemoResult> {
  return withTeardown((teardown) => runSteps(options, teardown));
}
