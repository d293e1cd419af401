import { join } from "node:path";
import { warningsOf } from "../../client/reports.js";
import { loadProfile, parseSettings } from "../../codegen/profile/profile.js";
import { MAX_SENDERS, type Profile } from "../../codegen/profile/schema.js";
import { describeSplit, explainWhyNoFit } from "../../codegen/report/text.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import { loadCodeChoice, parseCodeName } from "../../coding/code-names.js";
import { checkMaxRate } from "../../controlplane/api/requests.js";
import type { Transport, Via } from "../../controlplane/repair/job.js";
import { InputError, NetecError } from "../../util/errors.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { findTool } from "../../util/tools.js";
import { checkLinkSettings, type LinkSettings } from "../network/link.js";
import { PcapFile } from "../network/pcap.js";
import { loadTopology, type Topology } from "../network/topology.js";
import { outputDirectory, scratchDirectory } from "../scratch.js";
import { chooseKernelSetup, chooseSetup, type Setup, switchFor } from "../setup.js";
import { missingTools, type SwitchName } from "../switches/switches.js";
import { startTestbed } from "../testbed.js";
import { exampleCode, type Jobs, jobsForOwnStripe, jobsForStripe } from "./jobs.js";
import { compilePrograms } from "./programs.js";
import { place, repairOn } from "./repairs.js";
import type { Notify } from "./stripe-directory.js";

export interface DemoOptions {
  /** A directory with the shards' files. It needs `code`, `lost` and `out`. Without it, the demo makes a stripe. */
  readonly stripe?: string;
  readonly code?: string;
  readonly lost?: readonly number[];
  /** One length for the lost data shards, or one for each lost shard. */
  readonly lengths?: readonly number[];
  /** In place of those, for an HDFS policy: the bytes stored in the stripe. */
  readonly objectBytes?: number;
  /** The SHA-256 of each lost shard, in hex. */
  readonly checksums?: readonly string[];
  /** Fail, and write nothing, unless a checksum or spare survivors confirm the bytes. */
  readonly requireConfirmation?: boolean;
  readonly out?: string;
  readonly profile?: string;
  readonly settings?: readonly string[];
  readonly via?: Via | "auto";
  readonly transport?: Transport | "auto";
  /** The most bytes of shards per second that a repair puts on any link. */
  readonly maxRate?: number;
  /** A built-in topology or a file. The default is one switch. */
  readonly topology?: string;
  readonly switch?: SwitchName | "auto";
  readonly links?: "namespaces" | "grpc" | "auto";
  /** A file in which to record every frame at the switch's ports. */
  readonly pcap?: string;
  readonly link?: LinkSettings;
  readonly seed?: number;
  readonly signal?: AbortSignal;
  readonly onNotice?: Notify;
  readonly onProgress?: (shard: number, bytes: number, totalBytes: number) => void;
}

export interface DemoResult extends Setup {
  /** Transfer and verification, without bring-up. */
  readonly seconds: number;
  readonly linkBytes: number;
  /** The code's name, which for `auto` has been worked out. */
  readonly code: string;
  /** Whether spare survivors, or a checksum, confirmed every shard, and which they did not. */
  readonly confirmed: boolean;
  readonly unconfirmed: readonly number[];
  /** The paths at which replaced files were kept. */
  readonly kept: readonly string[];
  readonly repairs: readonly { readonly shard: number; readonly via: Via; readonly bytes: number }[];
}

async function findJobs(options: DemoOptions, teardown: Teardown, notify: Notify): Promise<Jobs> {
  const { symbolBits } = loadProfile(options.profile, options.settings).coding;
  const { lost, lengths, objectBytes, checksums, signal } = options;
  const choice = options.code === undefined ? { code: exampleCode({}, symbolBits) } : loadCodeChoice(options.code);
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

/** The profile with the code's symbol width, enough senders, and for TCP the proxy, unless a setting pins one. */
function fitProfile(
  { profile: name, settings = [], transport, via = "auto" }: DemoOptions,
  { stripe: { code } }: Jobs,
  senders: number,
): Profile {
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
  const enough = Math.max(senders, loadProfile(name, settings).coding.maxSenders);
  const needsProxy = transport === "tcp" && (via === "auto" || via === "switch");
  return loadProfile(name, [
    ...(needsProxy ? ["features.tcpProxy=true"] : []),
    ...settings,
    `coding.symbolBits=${symbolBits}`,
    `coding.maxSenders=${enough}`,
  ]);
}

function describeSetup({ switch: name, links }: Setup, options: DemoOptions): string {
  if (name === "bmv2")
    return `BMv2, with hosts ${links === "grpc" ? "on its gRPC data plane" : "in network namespaces"}`;
  return options.switch === "embedded"
    ? "embedded"
    : `embedded, since PATH lacks ${missingTools("bmv2").join(" and ")}`;
}

/** A throttle goes by the other host's address, so it would slow decoding on the host, and spare what goes to a switch. */
function unthrottled(topology: Topology, notify: (notice: string) => void): Topology {
  if (topology.hostCables?.some(({ crossRackRate }) => crossRackRate))
    notify("crossRackShare is left out: it is for writes");
  return { ...topology, hostCables: topology.hostCables?.map((cable) => ({ ...cable, crossRackRate: undefined })) };
}

async function run(options: DemoOptions, teardown: Teardown): Promise<DemoResult> {
  const { via = "auto", transport = "auto", maxRate, link = {}, onNotice: notify = () => {} } = options;
  checkLinkSettings(link);
  if (maxRate !== undefined) checkMaxRate(maxRate);
  const isTcp = transport === "tcp";
  if (isTcp && options.links === "grpc") throw new InputError("--links grpc has no TCP; leave --links out");
  if (isTcp && (link.duplicate || link.reorder))
    throw new InputError("--duplicate and --reorder are for UDP; the kernel's links only lose frames");
  const layout =
    options.topology === undefined ? undefined : unthrottled(loadTopology(options.topology, link.rate), notify);
  const code = options.code ?? (options.stripe === undefined ? layout?.repair.code : undefined);
  const { stripe, jobs } = await findJobs({ ...options, code }, teardown, notify);
  const senders = Math.max(...jobs.map(({ terms }) => terms.length));
  const plan = sizeProfile(fitProfile(options, { stripe, jobs }, senders));
  if (plan.tasks === 0) throw new InputError("a program with no tasks repairs nothing; raise workload.tasks");
  if (!plan.fits) throw new NetecError(explainWhyNoFit(plan));
  const isForTofino = plan.profile.target !== "bmv2";
  const wanted = switchFor(plan.profile.target, options.switch);
  const setup = await (isTcp
    ? chooseKernelSetup(wanted)
    : chooseSetup(wanted, options.links ?? "auto", options.pcap !== undefined));
  const out = await (options.out === undefined ? scratchDirectory(teardown) : outputDirectory(options.out));
  const capture = options.pcap === undefined ? undefined : teardown.keep(new PcapFile(options.pcap));

  notify(`switch: ${isForTofino ? `embedded, standing in for ${plan.profile.target}` : describeSetup(setup, options)}`);
  notify(`sized for ${stripe.code.name}: ${plan.payloadBytes} B a packet, ${plan.passes} × (${describeSplit(plan)})`);
  notify("generated the P4; compiling it");
  const programs = await compilePrograms(plan, setup.switch, layout, options.signal);
  const tap = capture?.record.bind(capture);
  const placement = place(stripe, out, layout);
  const { rate, loss, ...atSockets } = link;
  // Between switches, and for TCP, only the kernel can keep a rate or lose a frame. It is also the better at a rate alone.
  const hasFaults = Boolean(loss || link.duplicate || link.reorder);
  const suitsKernel = !hasFaults && findTool("tc") !== undefined && findTool("nft") !== undefined;
  const isByKernel = setup.links === "namespaces" && (isTcp || layout !== undefined || suitsKernel);
  const testbed = teardown.keep(
    await startTestbed({
      ...setup,
      ...programs,
      layout,
      roots: placement.roots,
      ...(isByKernel ? { cables: { rate, loss }, link: atSockets } : { link }),
      seed: options.seed,
      tap,
    }),
  );
  notify(`loaded it over P4Runtime; repairing from ${senders} ${senders === 1 ? "sender" : "senders"}`);

  const repairs: DemoResult["repairs"][number][] = [];
  let seconds = 0;
  const unconfirmed: number[] = [];
  const kept: string[] = [];
  for (const job of jobs) {
    const { shard } = job;
    const onProgress = (done: number, total: number): void => options.onProgress?.(shard, done, total);
    const report = await repairOn(testbed, stripe, placement, job, {
      via,
      transport,
      maxRate,
      requireConfirmation: options.requireConfirmation,
      isMatrixFile: !parseCodeName(code ?? "auto"),
      signal: options.signal,
      notify,
      onProgress,
    });
    const keptPath = report.kept && join(out, report.kept);
    for (const warning of warningsOf({ doubt: report.doubt, kept: keptPath })) notify(warning);
    if (keptPath) kept.push(keptPath);
    if (options.out !== undefined) notify(`wrote ${join(out, stripe.nameOf(shard))}`);
    seconds += report.seconds;
    if (!report.confirmed) unconfirmed.push(shard);
    repairs.push({ shard, via: report.via as Via, bytes: report.bytes });
  }
  capture?.check();
  const linkBytes = await testbed.linkBytes();
  return {
    ...setup,
    seconds,
    linkBytes,
    code: stripe.code.name,
    confirmed: unconfirmed.length === 0,
    unconfirmed,
    kept,
    repairs,
  };
}

/** Sizes, generates and compiles a program, rebuilds shards through it on a switch, and leaves nothing running. */
export function runDemo(options: DemoOptions = {}): Promise<DemoResult> {
  return withTeardown((teardown) => run(options, teardown));
}
