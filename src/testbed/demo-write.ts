import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { loadProfile, parseSettings } from "../codegen/profile.js";
import type { Profile } from "../codegen/profile-schema.js";
import { explainMisfit } from "../codegen/report.js";
import { sizeProfile } from "../codegen/sizing/plan.js";
import { openBlock, writeBlock } from "../controlplane/client/write.js";
import { at } from "../core/arrays.js";
import { InputError, NetecError } from "../core/errors.js";
import { randomBytes, seededRandom } from "../core/random.js";
import { type Teardown, withTeardown } from "../core/teardown.js";
import type { DemoOptions } from "./demo.js";
import { compilePrograms } from "./demo-programs.js";
import type { CableSettings } from "./network.js";
import { outputDirectory, scratchDirectory } from "./scratch.js";
import { chooseKernelSetup, switchFor } from "./setup.js";
import type { SwitchName } from "./switches.js";
import { startTestbed } from "./testbed.js";
import { loadTopology, placeReplicas } from "./topology.js";

const OWN_FILE_BYTES = 4 * 2 ** 20;
const DEFAULT_PIPELINES = 16;

export interface WriteDemoOptions
  extends Pick<DemoOptions, "profile" | "settings" | "switch" | "out" | "signal" | "onNotice"> {
  /** Without it, the demo makes a file. */
  readonly file?: string;
  readonly replicas?: number;
  readonly mirror?: boolean;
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
  readonly mirrored: boolean;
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
  const { replicas: count = 3, mirror = true, cables, onNotice: notify = () => {} } = options;
  const topology = loadTopology(options.topology);
  const chain = placeReplicas(topology, count);
  const plan = sizeProfile(fitProfile(options));
  if (!plan.fits) throw new NetecError(explainMisfit(plan));
  const scratch = await scratchDirectory(teardown);
  const { file = join(scratch, "block") } = options;
  if (options.file === undefined) await writeFile(file, randomBytes(seededRandom(1), OWN_FILE_BYTES));
  else if (options.out === undefined) throw new InputError("--file also needs --out");
  const block = await openBlock(file, teardown, options.signal);
  const { switch: name } = await chooseKernelSetup(switchFor(plan.profile.target, options.switch));
  const out = options.out === undefined ? scratch : await outputDirectory(options.out);

  const { hosts, switches } = topology.names;
  notify(
    `${topology.source}: ${switches.length} × ${name === "bmv2" ? "BMv2" : "the embedded switch"}, with hosts in network namespaces`,
  );
  notify("generated the P4; compiling it");
  const programs = await compilePrograms(plan, name, topology, options.signal);
  const testbed = teardown.keep(
    await startTestbed({
      switch: name,
      links: "namespaces",
      ...programs,
      layout: topology,
      cables,
      roots: hosts.map(() => out),
    }),
  );
  const { client } = topology.write;
  notify(`loaded it over P4Runtime; writing ${[client, ...chain].join(" → ")}`);

  const signal = AbortSignal.any([testbed.died, ...(options.signal ? [options.signal] : [])]);
  const { seconds, mirrored } = await writeBlock(testbed.controller, block, {
    ...{ client, mirror, signal, overwrite: true, onNotice: notify, onProgress: options.onProgress },
    replicas: chain.map((host, index) => ({ host, path: `replica-${index}` })),
    tcp: at(testbed.hosts, hosts.indexOf(client)).tcp,
  });
  if (options.out !== undefined)
    notify(`wrote ${join(out, "replica-0")}${count > 1 ? ` to replica-${count - 1}` : ""}`);
  const { all: linkBytes = 0, betweenSwitches: fabricBytes = 0 } = (await testbed.wiring?.countBytes()) ?? {};
  return { switch: name, seconds, linkBytes, fabricBytes, bytes: block.bytes, replicas: count, mirrored };
}

/** Brings a topology up, writes a file to a chain of replicas across it, and leaves nothing running. */
export function runWriteDemo(options: WriteDemoOptions = {}): Promise<WriteDemoResult> {
  return withTeardown((teardown) => run(options, teardown));
}
