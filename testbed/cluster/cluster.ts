/** `netec up`: a testbed that keeps running, for commands in other processes to use. `startCluster` is the outline. */
import { join } from "node:path";
import { loadProfile } from "../../codegen/profile/profile.js";
import type { SizingPlan } from "../../codegen/sizing/plan.js";
import { loadCodeChoice } from "../../coding/code-names.js";
import type { Code } from "../../coding/codes.js";
import { formatAddress, type ServerAddress } from "../../protocol/addresses.js";
import { gatewayBeside } from "../../protocol/gateway.js";
import { at } from "../../util/arrays.js";
import { deferred } from "../../util/deferred.js";
import { InputError, messageOf, NetecError } from "../../util/errors.js";
import type { Teardown } from "../../util/teardown.js";
import { formatRate } from "../../util/units.js";
import { exampleCode } from "../demos/jobs.js";
import { compilePrograms } from "../demos/programs.js";
import { type DemoOptions, sizeProgram } from "../demos/repair.js";
import type { Notify } from "../demos/stripe-directory.js";
import { loadTopology, type Topology } from "../network/topology.js";
import { type ClusterSetup, chooseClusterSetup, switchForTarget } from "../setup.js";
import { startTestbed, type Testbed } from "../testbed.js";
import { CONTROLLER_SOCKET, chooseDirectoryPath, prepareDirectory, prepareRoots } from "./directory.js";
import { Gateway } from "./gateway.js";
import { placeSampleFile, placeSampleStripe } from "./sample.js";
import { type Suggestion, suggestCommands } from "./suggestions.js";

/** 5 Mbit/s, in bytes per second. It makes a repair slow enough to watch, and a software switch can keep up with it. */
const DEFAULT_LINK_RATE = 625_000;
const DEFAULT_CODE = "hdfs-rs-3-2";
const DEFAULT_MIRROR_PIPELINES = 16;
const ANY_LOOPBACK_PORT: ServerAddress = { host: "127.0.0.1", port: 0 };

export interface ClusterOptions
  extends Pick<DemoOptions, "topology" | "switch" | "profile" | "settings" | "signal" | "onNotice"> {
  readonly directory: string;
  /** The rate of links for which the topology gives none, in bytes per second. */
  readonly linkRate?: number;
  /** Where to serve the live view and the metrics. The default is a free port on loopback. */
  readonly metrics?: ServerAddress;
}

export interface Cluster {
  /** The directory's path, as the suggestions spell it. It is relative only if it has to be. */
  readonly directory: string;
  readonly viewUrl: string;
  readonly suggestions: readonly Suggestion[];
  /** Rejects once every switch has died. */
  readonly failed: Promise<never>;
}

/** Sizes a program that repairs the sample stripe. Unless the user says otherwise, a program for BMv2 mirrors too. */
function sizeClusterProgram({ profile, settings = [] }: ClusterOptions, code: Code): SizingPlan {
  const { target, features } = loadProfile(profile, settings);
  const addsMirroring = target === "bmv2" && features.mirrorPipelines === 0;
  const mirroring = addsMirroring ? [`features.mirrorPipelines=${DEFAULT_MIRROR_PIPELINES}`] : [];
  return sizeProgram({ profile, settings: [...mirroring, ...settings] }, code, code.k);
}

function describeSetup({ source, names }: Topology, setup: ClusterSetup, notify: Notify): void {
  const switchKind = setup.switch === "bmv2" ? "BMv2" : "the embedded switch";
  const where = setup.whyNoNamespaces ? "in this process" : "in network namespaces";
  notify(`${source}: ${names.switches.length} × ${switchKind}, with ${names.hosts.length} hosts ${where}`);
  if (!setup.whyNoNamespaces) return;
  notify(`there are no network namespaces: ${setup.whyNoNamespaces}`);
  notify("so repairs cross the switches, but writes and reads go around them, and no write is mirrored");
}

/** Reports each switch that dies. The others carry on, since repairs can be planned around it. */
function watchSwitches({ switches }: Testbed, { names }: Topology, notify: Notify, teardown: Teardown): Promise<never> {
  const failed = deferred<never>();
  for (const [device, { died }] of switches.entries()) {
    const report = (): void => {
      const message = `the switch ${at(names.switches, device)} has died: ${messageOf(died.reason)}`;
      if (switches.every((other) => other.died.aborted)) failed.reject(new NetecError(message));
      else notify(`${message}\nthe other switches carry on; to get it back, stop the cluster and start it again`);
    };
    if (died.aborted) report();
    died.addEventListener("abort", report);
    teardown.add(() => died.removeEventListener("abort", report));
  }
  return failed.promise;
}

/** Starts a cluster, which runs until `teardown` is closed. */
export async function startCluster(options: ClusterOptions, teardown: Teardown): Promise<Cluster> {
  const { linkRate, signal, onNotice: notify = () => {} } = options;

  // 1. Check the input, size a program, and choose a switch, so that mistakes are found before anything is created.
  const directory = chooseDirectoryPath(options.directory);
  const topology = loadTopology(options.topology, linkRate);
  const { hosts } = topology.names;
  const { symbolBits } = loadProfile(options.profile, options.settings).coding;
  const codeName = topology.repair.code ?? (symbolBits === 8 ? DEFAULT_CODE : "jerasure16-3-2");
  const code = exampleCode(loadCodeChoice(codeName), symbolBits);
  const plan = sizeClusterProgram(options, code);
  const setup = await chooseClusterSetup(switchForTarget(plan.profile.target, options.switch));
  if (setup.whyNoNamespaces && plan.profile.features.tcpProxy)
    throw new InputError(`features.tcpProxy needs network namespaces, and ${setup.whyNoNamespaces}`);

  // 2. Take the directory. The gateway listens first, because its socket is what keeps a second cluster out.
  await prepareDirectory(directory, hosts);
  const listen = { path: join(directory, CONTROLLER_SOCKET) };
  const gateway = teardown.keep(new Gateway());
  await gateway.listen(gatewayBeside(listen.path));
  const roots = await prepareRoots(directory, hosts, notify);
  describeSetup(topology, setup, notify);

  // 3. Put the samples in place, and compile the program.
  const stripe = await placeSampleStripe(directory, code, topology.repair, plan.profile.target);
  const file = await placeSampleFile(directory);
  notify("generated the P4; compiling it");
  const programs = await compilePrograms(plan, setup.switch, topology, signal);
  signal?.throwIfAborted();

  // 4. Start the switches, the agents and the controller.
  const rates = { rate: linkRate ?? DEFAULT_LINK_RATE };
  const testbed = await startTestbed({
    switch: setup.switch,
    links: setup.links,
    ...programs,
    ...(setup.links === "namespaces" ? { cables: rates } : { link: rates }),
    layout: topology,
    roots,
    outside: { listen, metrics: options.metrics ?? ANY_LOOPBACK_PORT, gatewayHost: topology.write.client },
  });
  teardown.keep(testbed);
  gateway.hosts = testbed.hosts;
  signal?.throwIfAborted();

  // 5. Work out what the user can try. A topology's own rates may be too high to watch a repair at.
  const cables = [...(topology.hostCables ?? []), ...(topology.trunkCables ?? [])];
  const hasOnlyFastLinks = cables.every(({ rate = 0 }) => rate > DEFAULT_LINK_RATE);
  const suggestions = await suggestCommands({
    directory,
    controller: formatAddress(listen),
    stripe,
    file,
    hostCount: hosts.length,
    maxRate: hasOnlyFastLinks && !linkRate ? formatRate(DEFAULT_LINK_RATE).replace(" ", "") : undefined,
  });
  return {
    directory,
    viewUrl: `http://${formatAddress(testbed.metricsAddress as ServerAddress)}/`,
    suggestions,
    failed: watchSwitches(testbed, topology, notify, teardown),
  };
}
