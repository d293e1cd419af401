/** `netec demo`: rebuilds lost shards through a switch on this machine. `runSteps`, near the end, is the outline. */
import { join } from "node:path";
import { caveatsOf } from "../../client/reports.js";
import { loadProfile, parseSettings } from "../../codegen/profile/profile.js";
import { MAX_SENDERS, type Profile } from "../../codegen/profile/schema.js";
import { describeSplit, explainWhyNoFit } from "../../codegen/report/text.js";
import { type SizingPlan, sizeProfile } from "../../codegen/sizing/plan.js";
import { loadCodeChoice, parseCodeName } from "../../coding/code-names.js";
import type { Code } from "../../coding/codes.js";
import { checkMaxRate } from "../../controlplane/api/requests.js";
import type { Transport, Via } from "../../controlplane/repair/request.js";
import { InputError, NetecError } from "../../util/errors.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { findTool } from "../../util/tools.js";
import { checkLinkSettings, type LinkSettings } from "../network/link.js";
import { PcapFile } from "../network/pcap.js";
import { loadTopology, type Topology } from "../network/topology.js";
import { outputDirectory, scratchDirectory } from "../scratch.js";
import { chooseKernelSetup, chooseSetup, type Setup, switchForTarget } from "../setup.js";
import { missingTools, type SwitchName } from "../switches/switches.js";
import { startTestbed, type Testbed, type TestbedOptions } from "../testbed.js";
import { exampleCode, type Jobs, jobsForOwnStripe, jobsForStripe } from "./jobs.js";
import { compilePrograms } from "./programs.js";
import { type Placement, placeShards, repairOn } from "./run-repair.js";
import type { Notify } from "./stripe-directory.js";

/** The options of `runDemo`. With none, it makes a stripe of random data and rebuilds shard 0. */
export interface DemoOptions {
  /** A directory with the shards' files. It needs `code`, `lost` and `out`. Without it, the demo makes a stripe. */
  readonly stripe?: string;
  /** A code's name, `auto`, or the path of a matrix file. */
  readonly code?: string;
  /** The indexes of the shards to rebuild. */
  readonly lost?: readonly number[];
  /** Either one length for all the lost data shards, or one length per lost shard. */
  readonly lengths?: readonly number[];
  /** For an HDFS policy, an alternative to `lengths`: the number of bytes stored in the stripe. */
  readonly objectBytes?: number;
  /** The SHA-256 of each lost shard, in hex. */
  readonly checksums?: readonly string[];
  /** Fail, and write nothing, unless a checksum or spare survivors confirm the bytes. */
  readonly requireConfirmation?: boolean;
  /** The directory for the rebuilt shards. */
  readonly out?: string;
  /** A built-in profile or a profile file. */
  readonly profile?: string;
  /** Overrides for the profile, each as `KEY=VALUE`. */
  readonly settings?: readonly string[];
  readonly via?: Via | "auto";
  readonly transport?: Transport | "auto";
  /** The max bytes of shard data per second that a repair puts on any link. */
  readonly maxRate?: number;
  /** A built-in topology or a topology file. The default is one switch. */
  readonly topology?: string;
  readonly switch?: SwitchName | "auto";
  /** How the hosts reach BMv2. */
  readonly links?: "namespaces" | "grpc" | "auto";
  /** A file in which to record every frame at the switch's ports. */
  readonly pcap?: string;
  /** The rate and faults of the links. */
  readonly link?: LinkSettings;
  /** Seeds the simulated faults. */
  readonly seed?: number;
  readonly signal?: AbortSignal;
  /** Receives a line of text for each step and each warning. */
  readonly onNotice?: Notify;
  readonly onProgress?: (shard: number, bytes: number, totalBytes: number) => void;
}

/** What `runDemo` did, and on which kind of switch and links. */
export interface DemoResult extends Setup {
  /** The time for transfer and verification. It leaves out the time to start the testbed. */
  readonly seconds: number;
  /** The bytes that crossed all links. */
  readonly linkBytes: number;
  /** The code's name. For `auto`, this is the code that was identified. */
  readonly code: string;
  /** Whether spare survivors or a checksum confirmed every rebuilt shard. */
  readonly confirmed: boolean;
  /** The rebuilt shards that nothing confirmed. */
  readonly unconfirmed: readonly number[];
  /** The paths at which replaced files were kept. */
  readonly kept: readonly string[];
  readonly repairs: readonly { readonly shard: number; readonly via: Via; readonly bytes: number }[];
}

function checkOptions({ link = {}, maxRate, transport, links }: DemoOptions): void {
  checkLinkSettings(link);
  if (maxRate !== undefined) checkMaxRate(maxRate);
  if (transport !== "tcp") return;
  if (links === "grpc") throw new InputError("--links grpc has no TCP; leave --links out");
  if (link.duplicate || link.reorder)
    throw new InputError("--duplicate and --reorder are for UDP; the kernel's links only lose frames");
}

/**
 * Loads the topology, if there is one, without its cross-rack limit. That limit matches on the other host's address, so it
 * would slow decoding on the host but not the traffic that is addressed to a switch.
 */
function loadRepairTopology(options: DemoOptions, notify: Notify): Topology | undefined {
  if (options.topology === undefined) return undefined;
  const topology = loadTopology(options.topology, options.link?.rate);
  if (topology.hostCables?.some(({ crossRackRate }) => crossRackRate))
    notify("crossRackShare is left out: it is for writes");
  return { ...topology, hostCables: topology.hostCables?.map((cable) => ({ ...cable, crossRackRate: undefined })) };
}

/** Surveys the user's stripe, or makes one, and plans a repair for each lost shard. */
async function findJobs(
  options: DemoOptions,
  codeName: string | undefined,
  teardown: Teardown,
  notify: Notify,
): Promise<Jobs> {
  const { symbolBits } = loadProfile(options.profile, options.settings).coding;
  const { lost, lengths, objectBytes, checksums, signal } = options;
  const choice = codeName === undefined ? { code: exampleCode({}, symbolBits) } : loadCodeChoice(codeName);
  if (options.stripe === undefined) {
    if (lengths?.length) throw new InputError("--length goes with --stripe");
    if (objectBytes !== undefined || checksums?.length)
      throw new InputError("--object-size and --sha256 go with --stripe");
    const directory = await scratchDirectory(teardown);
    return jobsForOwnStripe(directory, exampleCode(choice, symbolBits), choice, lost ?? [0], notify);
  }
  const missing = (["code", "lost", "out"] as const).filter((key) => options[key] === undefined);
  if (missing.length > 0) throw new InputError(`--stripe also needs ${missing.map((key) => `--${key}`).join(" and ")}`);
  return jobsForStripe(options.stripe, choice, { lost: lost ?? [], lengths, objectBytes, checksums, signal }, notify);
}

/**
 * Adapts the profile to the repairs: the code's symbol width, enough senders, and the proxy for TCP. The user's settings
 * are never overridden, so one that conflicts with the code is an error.
 */
function adaptProfile(options: DemoOptions, code: Code, senders: number): Profile {
  const { profile, settings = [], transport, via = "auto" } = options;
  if (senders > MAX_SENDERS)
    throw new InputError(`this repair reads ${senders} survivors, and the limit is ${MAX_SENDERS}`);
  const { symbolBits = code.field.bits, maxSenders = senders } = parseSettings(settings).coding ?? {};
  if (symbolBits !== code.field.bits) {
    throw new InputError(
      `--set coding.symbolBits is ${symbolBits}, but ${code.name} has ${code.field.bits}-bit symbols`,
    );
  }
  if (maxSenders < senders) {
    throw new InputError(`--set coding.maxSenders is ${maxSenders}, but this repair reads ${senders} survivors`);
  }
  const enoughSenders = Math.max(senders, loadProfile(profile, settings).coding.maxSenders);
  const needsProxy = transport === "tcp" && (via === "auto" || via === "switch");
  return loadProfile(profile, [
    ...(needsProxy ? ["features.tcpProxy=true"] : []),
    ...settings,
    `coding.symbolBits=${symbolBits}`,
    `coding.maxSenders=${enoughSenders}`,
  ]);
}

/** Sizes a program that can do the repairs, and throws if none fits. */
export function sizeProgram(options: DemoOptions, code: Code, senders: number): SizingPlan {
  const plan = sizeProfile(adaptProfile(options, code, senders));
  if (plan.tasks === 0) throw new InputError("a program with no tasks repairs nothing; raise workload.tasks");
  if (!plan.fits) throw new NetecError(explainWhyNoFit(plan));
  return plan;
}

function chooseDemoSetup(options: DemoOptions, plan: SizingPlan): Promise<Setup> {
  const requested = switchForTarget(plan.profile.target, options.switch);
  if (options.transport === "tcp") return chooseKernelSetup(requested);
  return chooseSetup(requested, options.links ?? "auto", options.pcap !== undefined);
}

function describeSetup(options: DemoOptions, setup: Setup, plan: SizingPlan): string {
  const { target } = plan.profile;
  if (target !== "bmv2") return `embedded, standing in for ${target}`;
  if (setup.switch === "bmv2")
    return `BMv2, with hosts ${setup.links === "grpc" ? "on its gRPC data plane" : "in network namespaces"}`;
  if (options.switch === "embedded") return "embedded";
  return `embedded, since PATH lacks ${missingTools("bmv2").join(" and ")}`;
}

/**
 * Decides whether the kernel or this process applies the links' rate and loss. In namespaces, only the kernel can do so
 * for TCP or between switches. It is also the better choice for a rate with no faults, if its tools are installed.
 */
function chooseLinkEmulation(
  { link = {}, transport, topology }: DemoOptions,
  setup: Setup,
): Pick<TestbedOptions, "cables" | "link"> {
  if (setup.links !== "namespaces") return { link };
  const needsKernel = transport === "tcp" || topology !== undefined;
  const hasFaults = Boolean(link.loss || link.duplicate || link.reorder);
  const prefersKernel = !hasFaults && findTool("tc") !== undefined && findTool("nft") !== undefined;
  if (!needsKernel && !prefersKernel) return { link };
  const { rate, loss, ...simulatedFaults } = link;
  return { cables: { rate, loss }, link: simulatedFaults };
}

/** What the repairs run on. */
interface RepairContext {
  readonly testbed: Testbed;
  readonly placement: Placement;
  readonly codeName: string | undefined;
  /** The directory that receives the rebuilt shards. */
  readonly out: string;
  readonly notify: Notify;
}

/** Rebuilds the lost shards one after another, and adds up their reports. */
async function repairShards(
  options: DemoOptions,
  { stripe, jobs }: Jobs,
  { testbed, placement, codeName, out, notify }: RepairContext,
): Promise<Pick<DemoResult, "seconds" | "unconfirmed" | "kept" | "repairs">> {
  let seconds = 0;
  const unconfirmed: number[] = [];
  const kept: string[] = [];
  const repairs: DemoResult["repairs"][number][] = [];
  for (const job of jobs) {
    const { shard } = job;
    const report = await repairOn(testbed, stripe, placement, job, {
      via: options.via ?? "auto",
      transport: options.transport ?? "auto",
      maxRate: options.maxRate,
      requireConfirmation: options.requireConfirmation,
      isMatrixFile: !parseCodeName(codeName ?? "auto"),
      signal: options.signal,
      notify,
      onProgress: (bytes, totalBytes) => options.onProgress?.(shard, bytes, totalBytes),
    });
    const keptPath = report.kept && join(out, report.kept);
    for (const warning of caveatsOf({ doubt: report.doubt, kept: keptPath })) notify(warning);
    if (options.out !== undefined) notify(`wrote ${join(out, stripe.nameOf(shard))}`);
    seconds += report.seconds;
    if (!report.confirmed) unconfirmed.push(shard);
    if (keptPath) kept.push(keptPath);
    repairs.push({ shard, via: report.via as Via, bytes: report.bytes });
  }
  return { seconds, unconfirmed, kept, repairs };
}

async function runSteps(options: DemoOptions, teardown: Teardown): Promise<DemoResult> {
  const { onNotice: notify = () => {} } = options;

  // 1. Work out what to rebuild. A topology's default code is only for a stripe that the demo makes itself.
  checkOptions(options);
  const topology = loadRepairTopology(options, notify);
  const codeName = options.code ?? (options.stripe === undefined ? topology?.repair.code : undefined);
  const work = await findJobs(options, codeName, teardown, notify);
  const { code } = work.stripe;
  const senders = Math.max(...work.jobs.map(({ terms }) => terms.length));

  // 2. Size a program for it, choose a switch, and open the outputs, so that mistakes are found before the slow steps.
  const plan = sizeProgram(options, code, senders);
  const setup = await chooseDemoSetup(options, plan);
  const out = await (options.out === undefined ? scratchDirectory(teardown) : outputDirectory(options.out));
  const capture = options.pcap === undefined ? undefined : teardown.keep(new PcapFile(options.pcap));
  notify(`switch: ${describeSetup(options, setup, plan)}`);
  const passes = plan.passes === 1 ? "1 pass" : `${plan.passes} passes`;
  notify(`sized for ${code.name}: ${plan.payloadBytes} B per packet, in ${passes} of ${describeSplit(plan)}`);

  // 3. Generate and compile the program.
  notify("generated the P4; compiling it");
  const programs = await compilePrograms(plan, setup.switch, topology, options.signal);

  // 4. Start the testbed, with the surviving shards spread over its hosts.
  const placement = placeShards(work.stripe, out, topology);
  const testbed = await startTestbed({
    ...setup,
    ...programs,
    ...chooseLinkEmulation(options, setup),
    layout: topology,
    roots: placement.roots,
    seed: options.seed,
    tap: capture?.record.bind(capture),
  });
  teardown.keep(testbed);
  notify(`loaded it over P4Runtime; repairing from ${senders} ${senders === 1 ? "sender" : "senders"}`);

  // 5. Rebuild the shards, and report.
  const context: RepairContext = { testbed, placement, codeName, out, notify };
  const { seconds, unconfirmed, kept, repairs } = await repairShards(options, work, context);
  capture?.check();
  return {
    ...setup,
    seconds,
    linkBytes: await testbed.linkBytes(),
    code: code.name,
    confirmed: unconfirmed.length === 0,
    unconfirmed,
    kept,
    repairs,
  };
}

/** Sizes, generates and compiles a program, rebuilds shards through it on a switch, and leaves nothing running. */
export function runDemo(options: DemoOptions = {}): Promise<DemoResult> {
  return withTeardown((teardown) => runSteps(options, teardown));
}
