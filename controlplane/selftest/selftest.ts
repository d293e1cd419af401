/** The self-test of a fabric: it takes the switches over, if nobody is using them, and tests one after another. */
import { openClient } from "../../protocol/rpc/client.js";
import { checkOwnRole } from "../../protocol/rpc/own-certificate.js";
import { type DialSettings, dialSettings, type Security } from "../../protocol/rpc/security.js";
import { AgentService } from "../../protocol/rpc/services.js";
import { unlessAborted } from "../../util/deferred.js";
import { InputError, messageOf, NetecError } from "../../util/errors.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { AgentLink } from "../fabric/agent-link.js";
import {
  type Fabric,
  type FabricHost,
  type FabricSwitch,
  isProgrammed,
  type ProgrammedSwitch,
} from "../fabric/fabric.js";
import { Routes } from "../fabric/routes.js";
import type { P4RuntimeClient } from "../p4runtime/index.js";
import { NetecSwitch, type SwitchConfig } from "../switch/netec-switch.js";
import { programForServer } from "../switch/servers.js";
import type { Assumption } from "./check.js";
import { allOf, candidatesFor, chooseHosts, type TestHosts } from "./hosts.js";
import { whyNoProbe } from "./packet-probe.js";
import { failed, notRun, passed, type SelftestReport, type SwitchReport } from "./report.js";
import { CHECKS, runChecks } from "./run-checks.js";
import { connectIfFree, countByTable, pendingUpdates, previewChanges, Refusal } from "./takeover.js";
import type { Bench } from "./trial.js";

const DEFAULT_TIMEOUT_MS = 2000;
const AGENT_TIMEOUT_MS = 10_000;

export const PROGRAM: Assumption = {
  name: "program",
  assumption: "The switch answers over P4Runtime, loads the program, and accepts its fixed entries.",
  advice: "Check the switch's address, deviceId and tls in the fabric file, and look in the P4Runtime server's log.",
};

export interface SelftestOptions {
  readonly fabric: Fabric;
  /** How the connections to the agents are secured. Its `insecure` applies to the switches too. */
  readonly security: Security;
  /** Whether to replace another program, and entries that the fabric does not describe, instead of refusing to start. */
  readonly replace?: boolean;
  /** How long to wait for a packet to be counted or to arrive. */
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

/** A switch of which the self-test is the primary. Nothing has been written to it yet. */
interface Claim {
  readonly client: P4RuntimeClient;
  readonly config: SwitchConfig;
  readonly changes: readonly string[];
  /** Aborts if the switch is lost, or the test is interrupted. */
  readonly signal: AbortSignal;
}

/** A switch that runs the fabric's program, with its fixed entries. */
interface Attached extends Claim {
  readonly netec: NetecSwitch;
}

/** Says which part of the fabric file an InputError is about. */
function inFabric<T>({ source }: Fabric, what: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${source}: ${what}: ${error.message}`) : error;
  }
}

function openAgents({ fabric, security }: SelftestOptions, teardown: Teardown): Map<FabricHost, AgentLink> {
  const agents = new Map<FabricHost, AgentLink>();
  for (const host of fabric.hosts.values()) {
    const { agent, name } = host;
    if (!agent) continue;
    const client = inFabric(fabric, `the agent of ${name}`, () => openClient(AgentService, agent, security, name));
    agents.set(host, teardown.keep(new AgentLink(client, AGENT_TIMEOUT_MS)));
  }
  return agents;
}

/** Removes the agents that cannot send test packets, and returns a warning for each. */
async function dropUnusableAgents(agents: Map<FabricHost, AgentLink>): Promise<string[]> {
  const answers = await Promise.all([...agents].map(async ([host, agent]) => ({ host, why: await whyNoProbe(agent) })));
  const unusable = answers.filter(({ why }) => why !== undefined);
  for (const { host } of unusable) agents.delete(host);
  return unusable.map(({ host, why }) => `${host.name} was left out: ${why}`);
}

/** Returns the message of a switch's failure in place of a result. It rethrows what must stop the whole test. */
async function orFailure<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T | string> {
  try {
    return await work;
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof Refusal || !(error instanceof NetecError)) throw error;
    return messageOf(error);
  }
}

async function claim(
  device: ProgrammedSwitch,
  config: SwitchConfig,
  settings: DialSettings,
  { replace = false, signal }: SelftestOptions,
  teardown: Teardown,
): Promise<Claim> {
  const client = teardown.keep(await connectIfFree(device, settings, signal));
  const lost = new AbortController();
  client.on("disconnect", (error) => lost.abort(error));
  client.on("arbitration", (isPrimary) => {
    if (!isPrimary) lost.abort(new NetecError(`a controller took ${device.name} over during the test`));
  });
  return {
    client,
    config,
    changes: await previewChanges(client, device, config, replace),
    signal: signal ? AbortSignal.any([signal, lost.signal]) : lost.signal,
  };
}

async function attach(device: ProgrammedSwitch, claimed: Claim): Promise<Attached> {
  const { client, config, signal } = claimed;
  signal.throwIfAborted();
  const program = programForServer(device.program, device.server);
  // Filling the tables can take minutes. If that is cut short, the next attachment fills them again.
  return { ...claimed, netec: await unlessAborted(NetecSwitch.attach(client, program, config), signal) };
}

function benchFor(device: ProgrammedSwitch, attached: Attached, hosts: TestHosts, timeoutMs: number): Bench {
  return {
    device: attached.netec,
    manifest: device.program.manifest,
    hosts,
    timeoutMs,
    signal: attached.signal,
    // Slot 0 is left unused for the check of the ring's wrap.
    nextSeq: 1,
    findLeftovers: async () =>
      countByTable(await pendingUpdates(attached.client, device, attached.config)) || undefined,
  };
}

async function testSwitch(
  device: ProgrammedSwitch,
  attached: Attached | string,
  hosts: TestHosts | undefined,
  timeoutMs: number,
): Promise<SwitchReport> {
  const { manifest } = device.program;
  const isAttached = typeof attached !== "string";
  const program = isAttached ? passed(PROGRAM) : failed(PROGRAM, attached);
  const untested = (reason: string): SwitchReport => ({
    name: device.name,
    target: manifest.target,
    hosts: [],
    changes: isAttached ? attached.changes : [],
    checks: [program, ...CHECKS.map((check) => notRun(check, reason))],
  });
  if (!isAttached) return untested(`it depends on ${PROGRAM.name}, which failed`);
  if (manifest.tasks === 0) return untested("the program only mirrors, and sums nothing");
  if (!hosts) return { ...untested("no host can send packets"), error: "no host with a working agent can reach it" };

  const { checks, error } = await runChecks(benchFor(device, attached, hosts, timeoutMs));
  return {
    name: device.name,
    target: manifest.target,
    hosts: allOf(hosts).map(({ host, port, via }) => ({ name: host.name, port, via: via.map(({ name }) => name) })),
    changes: attached.changes,
    checks: [program, ...checks],
    error,
  };
}

/**
 * Runs known-answer repairs through every programmed switch of a fabric. It throws, before it has written to any
 * switch, if one of them has a controller or holds something that the test would destroy.
 */
export function selftest(options: SelftestOptions): Promise<SelftestReport> {
  return withTeardown(async (teardown) => {
    const { fabric, security, signal, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
    // Agents obey only a controller.
    checkOwnRole(security, "controller");
    const devices = fabric.switches.filter(isProgrammed);
    if (!devices.some(({ program }) => program.manifest.tasks > 0))
      throw new InputError(`${fabric.source}: no switch has a program that repairs, so there is nothing to test`);
    const routes = new Routes(fabric);
    const dialled = devices.map((device) => {
      const { name, address, tls } = device;
      return { device, settings: inFabric(fabric, name, () => dialSettings(address, { ...security, tls }, name)) };
    });
    const agents = openAgents(options, teardown);
    const warnings = await unlessAborted(dropUnusableAgents(agents), signal);
    if (agents.size === 0) {
      const example = warnings.length > 0 ? ` (${warnings[0]})` : "";
      throw new NetecError(`the self-test sends its packets from the agents, and none can do that${example}`);
    }

    const claims = new Map<ProgrammedSwitch, Claim | string>();
    for (const { device, settings } of dialled)
      claims.set(device, await orFailure(claim(device, routes.configOf(device), settings, options, teardown), signal));

    // All are attached before any is tested, because a switch's test packets may cross the others.
    const attachments = new Map<ProgrammedSwitch, Attached | string>();
    for (const [device, claimed] of claims)
      attachments.set(device, typeof claimed === "string" ? claimed : await orFailure(attach(device, claimed), signal));
    const forwards = (device: FabricSwitch): boolean =>
      !isProgrammed(device) || typeof attachments.get(device) !== "string";

    const switches: SwitchReport[] = [];
    for (const [device, attached] of attachments) {
      const usable = candidatesFor(device, agents, routes).filter(({ via }) => via.every(forwards));
      switches.push(await testSwitch(device, attached, chooseHosts(usable), timeoutMs));
      signal?.throwIfAborted();
    }
    const isSound = ({ checks, error }: SwitchReport): boolean =>
      error === undefined && checks.every(({ outcome }) => outcome !== "failed");
    return { passed: switches.every(isSound), switches, warnings };
  });
}
