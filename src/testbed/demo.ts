import { access, constants, mkdir } from "node:fs/promises";
import { compileProgram } from "../codegen/compiler.js";
import { renderProgram, writeProgram } from "../codegen/generate.js";
import { loadProfile, parseSettings } from "../codegen/profile.js";
import { MAX_SENDERS, type Profile } from "../codegen/profile-schema.js";
import { describeSplit } from "../codegen/report.js";
import { sizeProfile } from "../codegen/sizing/plan.js";
import { type Repair, repairShard, type Via } from "../controlplane/repair.js";
import { at } from "../core/arrays.js";
import { loadCode } from "../core/codes.js";
import { causeOf, InputError } from "../core/errors.js";
import { type Teardown, withTeardown } from "../core/teardown.js";
import { requireTool } from "../core/tools.js";
import { crossCheck } from "../hosts/cross-check.js";
import type { ShardFile } from "../hosts/shard-source.js";
import { type Notify, shardPath } from "../hosts/stripe.js";
import { defaultCode, type Jobs, jobsForOwnStripe, jobsForStripe } from "./demo-jobs.js";
import { checkLinkSettings, type LinkSettings } from "./link.js";
import { scratchDirectory } from "./scratch.js";
import { chooseLinks, type Links, startTestbed } from "./testbed.js";

/** BMv2's queues hold 64 packets. With more in flight, as a ring sized for hardware allows, it only drops them. */
const MAX_SLOTS = 96;
const STALL_MS = 10_000;

export interface DemoOptions {
  /** A directory of `shard-N` files. It needs `code`, `lost` and `out`. Without it, the demo makes a stripe. */
  readonly stripe?: string;
  readonly code?: string;
  readonly lost?: readonly number[];
  /** One length for the lost data shards, or one for each lost shard. */
  readonly lengths?: readonly number[];
  readonly out?: string;
  readonly profile?: string;
  readonly settings?: readonly string[];
  readonly via?: Via | "auto";
  readonly links?: Links | "auto";
  readonly link?: LinkSettings;
  readonly seed?: number;
  readonly signal?: AbortSignal;
  readonly onNotice?: Notify;
  readonly onProgress?: (shard: number, bytes: number, totalBytes: number) => void;
}

export interface DemoResult {
  readonly switch: "bmv2";
  readonly links: Links;
  /** Transfer and verification, without bring-up. */
  readonly seconds: number;
  readonly linkBytes: number;
  /** Whether spare survivors, or a checksum, confirmed the code and the survivors. If not, both were taken on trust. */
  readonly confirmed: boolean;
  readonly repairs: readonly { readonly shard: number; readonly via: Via; readonly bytes: number }[];
}

async function findJobs(options: DemoOptions, teardown: Teardown, notify: Notify): Promise<Jobs> {
  const { symbolBits } = loadProfile(options.profile, options.settings).coding;
  const code = options.code === undefined ? defaultCode(symbolBits) : loadCode(options.code);
  if (options.stripe === undefined) {
    if (options.lengths?.length) throw new InputError("--length goes with --stripe");
    return jobsForOwnStripe(await scratchDirectory(teardown), code, options.lost ?? [0], notify);
  }
  const missing = (["code", "lost", "out"] as const).filter((key) => options[key] === undefined);
  if (missing.length > 0) throw new InputError(`--stripe also needs ${missing.map((key) => `--${key}`).join(" and ")}`);
  return jobsForStripe(options.stripe, code, options.lost ?? [], options.lengths ?? [], notify);
}

/** The profile with the code's symbol width and enough senders, unless a setting pins either. */
function fitProfile(
  { profile: name, settings = [] }: DemoOptions,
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
  return loadProfile(name, [...settings, `coding.symbolBits=${symbolBits}`, `coding.maxSenders=${enough}`]);
}

async function run(options: DemoOptions, teardown: Teardown): Promise<DemoResult> {
  const { via = "auto", link = {}, onNotice: notify = () => {} } = options;
  checkLinkSettings(link);
  const { stripe, jobs } = await findJobs(options, teardown, notify);
  const senders = Math.max(...jobs.map(({ terms }) => terms.length));
  const plan = sizeProfile(fitProfile(options, { stripe, jobs }, senders));
  const files = renderProgram(plan);
  requireTool("p4c-bm2-ss");
  requireTool("simple_switch_grpc");
  const links = await chooseLinks(options.links ?? "auto");
  // The demo's own stripe is checked against the lost shards' checksums instead.
  const doubt =
    options.stripe === undefined
      ? undefined
      : await crossCheck(
          stripe,
          jobs.flatMap(({ terms }) => terms),
          options.signal,
        );
  if (doubt) notify(`warning: ${doubt}`);
  const scratch = await scratchDirectory(teardown);
  const out = options.out ?? scratch;
  await mkdir(out, { recursive: true })
    .then(() => access(out, constants.W_OK))
    .catch((error) => Promise.reject(new InputError(`--out ${out}: ${causeOf(error)}`)));

  notify(
    `compiling for ${stripe.code.name}: ${plan.payloadBytes} B a packet, ${plan.passes} × (${describeSplit(plan)})`,
  );
  await writeProgram(scratch, files);
  const program = await compileProgram(scratch, { signal: options.signal });
  notify(
    `starting BMv2 with ${senders + 1} hosts ${links === "grpc" ? "on its gRPC data plane" : "in network namespaces"}`,
  );
  const testbed = teardown.keep(await startTestbed({ program, hosts: senders + 1, links, link, seed: options.seed }));

  const slots = Math.min(plan.slotsPerTask, MAX_SLOTS);
  const shared = {
    via,
    slots,
    field: stripe.code.field,
    receiver: at(testbed.hosts, senders),
    stripeBytes: stripe.bytes,
    overwrite: true,
    // On a slow link, a full queue can take longer than that to drain.
    stallMs: STALL_MS + Math.round((1000 * slots * program.manifest.mtu) / (link.rate ?? Number.POSITIVE_INFINITY)),
    signal: AbortSignal.any([testbed.bmv2.died, ...(options.signal ? [options.signal] : [])]),
    onFallback: (reason: string) => notify(`${reason}; decoding on the host instead`),
  } satisfies Partial<Repair>;
  const repairs: DemoResult["repairs"][number][] = [];
  let seconds = 0;
  for (const { shard, bytes, terms, sha256 } of jobs) {
    const result = await repairShard(testbed.device, {
      ...shared,
      survivors: terms.map(({ shard, coefficient }, index) => ({
        host: at(testbed.hosts, index),
        file: stripe.survivors.get(shard) as ShardFile,
        coefficient,
      })),
      output: { path: shardPath(out, shard), bytes },
      sha256,
      onProgress: (done) => options.onProgress?.(shard, done, stripe.bytes),
    });
    if (options.out !== undefined) notify(`wrote ${shardPath(out, shard)}`);
    seconds += result.seconds;
    repairs.push({ shard, via: result.via, bytes });
  }
  return { switch: "bmv2", links, seconds, linkBytes: testbed.linkBytes(), confirmed: !doubt, repairs };
}

/** Sizes, generates and compiles a program, rebuilds shards through it on BMv2, and leaves nothing running. */
export function runDemo(options: DemoOptions = {}): Promise<DemoResult> {
  return withTeardown((teardown) => run(options, teardown));
}
