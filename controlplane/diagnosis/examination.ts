/**
 * One run of a diagnosis's probes, from top to bottom:
 *
 * 1. Ask each agent about its interface.
 * 2. Have each host exchange packets with two others, and with its switch.
 * 3. Give the hosts that have failed two more peers, which are known to work, and test the links between switches.
 * 4. Wait until every failure has a proven cause, or else until the time is up.
 * 5. Check that the agents whose probes failed are still running, and reason about the evidence.
 *
 * All hosts go through each step together, so the time does not grow with the number that are silent.
 */
import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { within } from "../../util/deferred.js";
import type { AgentLink } from "../fabric/agent-link.js";
import { type FabricHost, type FabricSwitch, isProgrammed, type ProgrammedSwitch } from "../fabric/fabric.js";
import type { Routes } from "../fabric/routes.js";
import type { SwitchLink } from "../switch/switch-link.js";
import type { Echo, Evidence, HostEvidence } from "./evidence.js";
import { DIRECTIONS, type HostRecord, recordsOf } from "./host-record.js";
import { PairProbe } from "./pair-probe.js";
import { firstPairs, type Pair, secondPairs } from "./pairs.js";
import { provenFaults } from "./proven-faults.js";
import { type Conclusions, needsMoreTime, reason } from "./reason.js";
import { testEcho } from "./switch-echo.js";
import { TaskLender } from "./task-lender.js";

/** These four limits add up to the longest that a run can take, which is 8.3 s. */
const AGENT_WAIT_MS = 2000;
const MAX_PROBING_MS = 5000;
const FINAL_PING_MS = 1000;
const CLEANUP_MS = 300;
/** The probes get half of the controller's timeout, but no less than this. */
const MIN_PROBING_MS = 2500;
/** The first pairs get at most this share of that time to themselves. */
const FIRST_PAIRS_SHARE = 0.3;
const POLL_MS = 25;
/** Ordinary switches are taken to have Ethernet's usual MTU. */
const USUAL_MTU = 1500;

/** What a diagnosis needs from the controller. */
export interface DiagnosisContext {
  readonly routes: Routes;
  readonly stallMs: number;
  readonly switches: ReadonlyMap<ProgrammedSwitch, SwitchLink>;
  agentOf(host: FabricHost): AgentLink;
}

/** Whether a host has passed every test with some peer, which makes it fit to test others against. */
function isCleared(record: HostRecord): boolean {
  const tcpTests = record.evidence.lacksTcp ? [] : (["tcpSmall"] as const);
  const tests = ["udpSmall", "udpFull", ...tcpTests] as const;
  return tests.every((test) => DIRECTIONS.every((direction) => record.passes(test, direction)));
}

class Examination {
  readonly #context: DiagnosisContext;
  readonly #hosts: ReadonlyMap<FabricHost, HostEvidence>;
  readonly #pairs = new Map<string, PairProbe>();
  readonly #stop = new AbortController();
  /** The first and the latest reading of each switch's `bad_checksum` counter. */
  readonly #badChecksums = new Map<ProgrammedSwitch, { first: bigint; latest: bigint }>();
  #isProbing = false;
  /** The evidence as of the latest poll. */
  #evidence: Evidence = { hosts: [], legs: [], switches: [] };

  constructor(context: DiagnosisContext, hosts: readonly FabricHost[]) {
    this.#context = context;
    this.#hosts = new Map(hosts.map((host) => [host, { host, agent: host.agent ? "pending" : "none" }]));
    // Every host's test listens for the end.
    setMaxListeners(0, this.#stop.signal);
  }

  async run(closing: AbortSignal): Promise<Conclusions> {
    const probingMs = Math.max(MIN_PROBING_MS, Math.min(MAX_PROBING_MS, this.#context.stallMs / 2));
    let echoes: Promise<void>[] = [];
    try {
      // 1. Interfaces.
      const inspections = [...this.#hosts.values()].map((evidence) => this.#inspect(evidence));
      await within(AGENT_WAIT_MS, Promise.all([...inspections, this.#readCounters()]));
      this.#isProbing = true;
      const startedAt = performance.now();
      const ready = [...this.#hosts.values()].filter(({ agent, lacksAddress }) => agent === "ready" && !lacksAddress);
      const hosts = ready.map(({ host }) => host);

      // 2. First pairs, and echoes.
      this.#startPairs(firstPairs(hosts));
      echoes = this.#startEchoes(ready);
      const areDecided = (): boolean => [...this.#pairs.values()].every(({ isDecided }) => isDecided);
      await this.#pollUntil(areDecided, startedAt + FIRST_PAIRS_SHARE * probingMs, closing);

      // 3. Second pairs.
      const cleared = recordsOf(this.#evidence).filter(isCleared);
      const witnesses = cleared.map(({ host }) => host);
      this.#startPairs(secondPairs(hosts, witnesses));
      await within(CLEANUP_MS, this.#readCounters());

      // 4. Wait.
      const isSettled = (): boolean => areDecided() && !needsMoreTime(this.#evidence, this.#pathOf);
      await this.#pollUntil(isSettled, startedAt + probingMs, closing);
      // On machines that are short of CPU time, the probes may not have been tried often enough yet.
      const isEchoDecided = ({ echo }: HostEvidence): boolean =>
        !echo || Boolean(echo.full || echo.isPatient || echo.whyNot);
      const hasTriedEnough = (): boolean => isSettled() || (areDecided() && ready.every(isEchoDecided));
      await this.#pollUntil(hasTriedEnough, startedAt + MAX_PROBING_MS, closing);

      // 5. Reason.
      await this.#checkAgents();
      return reason(this.#gather(), this.#pathOf);
    } finally {
      this.#stop.abort();
      for (const pair of this.#pairs.values()) pair.close();
      await within(CLEANUP_MS, Promise.all(echoes));
    }
  }

  readonly #pathOf = (from: FabricSwitch, to: FabricSwitch): FabricSwitch[] => {
    const trunks = this.#context.routes.between(from, to);
    return [from, ...trunks.map(({ peer }) => peer)];
  };

  /** Finds out whether a host's agent can take part, and reads its interface. */
  async #inspect(evidence: HostEvidence): Promise<void> {
    if (evidence.agent === "none") return;
    const agent = this.#context.agentOf(evidence.host);
    const hello = agent.openSession();
    const files = await hello.orFailure(hello.ask({ stat: {} }, "files", AGENT_WAIT_MS + MAX_PROBING_MS));
    if (typeof files === "string") {
      evidence.agent = "down";
      evidence.agentError = files;
      return;
    }
    if (!files.hasPathProbe) {
      evidence.agent = "old";
      return;
    }
    const session = agent.openSession();
    const answer = await session.orFailure(session.ask({ inspectInterface: evidence.host.ip }, "networkInterface"));
    if (typeof answer === "string" || this.#isProbing) {
      evidence.agent = "dropped";
      evidence.agentError = typeof answer === "string" ? answer : "its agent was slow to answer";
      return;
    }
    const { error, lacksAddress, ...settings } = answer;
    evidence.agent = "ready";
    evidence.lacksAddress = lacksAddress;
    if (error) evidence.whyNoSettings = error;
    else evidence.settings = settings;
  }

  #startPairs(pairs: readonly Pair[]): void {
    for (const [first, second] of pairs) {
      const key = [first.name, second.name].sort().join();
      if (this.#pairs.has(key)) continue;
      const mtus = this.#pathOf(first.switch, second.switch).map(({ program }) => program?.manifest.mtu ?? USUAL_MTU);
      const ends = [this.#hosts.get(first) as HostEvidence, this.#hosts.get(second) as HostEvidence] as const;
      this.#pairs.set(key, new PairProbe(ends, ({ host }) => this.#context.agentOf(host), Math.min(...mtus)));
    }
  }

  /** Returns the echo test for a host: with the nearest switch that takes tasks, if there is one. */
  #echoFor(host: FabricHost): Echo | undefined {
    const { routes, switches } = this.#context;
    const takesTasks = (device: FabricSwitch): device is ProgrammedSwitch =>
      isProgrammed(device) && device.program.manifest.tasks > 0;
    if (takesTasks(host.switch)) return { device: host.switch, port: host.port };
    const paths = [...switches.keys()]
      .filter(takesTasks)
      .map((device) => ({ device, ...routes.toSwitch(host, device) }));
    const [nearest] = paths.sort((a, b) => a.hops.length - b.hops.length);
    return nearest && { device: nearest.device, port: nearest.port };
  }

  #startEchoes(hosts: readonly HostEvidence[]): Promise<void>[] {
    const { signal } = this.#stop;
    const lenders = new Map(
      [...this.#context.switches].map(([device, link]) => [device, new TaskLender(link, signal)]),
    );
    return hosts.map(async (evidence) => {
      const { host } = evidence;
      const echo = this.#echoFor(host);
      if (!echo) return;
      evidence.echo = echo;
      const isExplained = (): boolean => {
        const record = recordsOf(this.#evidence).find((record) => record.host === host);
        return record !== undefined && provenFaults(record, this.#evidence.switches).length > 0;
      };
      const otherPorts = (): number[] => {
        const failed = hosts.flatMap((other) => (other.echo?.small === false ? other.echo : []));
        return failed
          .filter(({ device, port }) => device === echo.device && port !== echo.port)
          .map(({ port }) => port);
      };
      const lender = lenders.get(echo.device) as TaskLender;
      await testEcho(echo, { host, agent: this.#context.agentOf(host), lender, signal, isExplained, otherPorts });
    });
  }

  async #readCounters(): Promise<void> {
    const readings = [...this.#context.switches].map(async ([device, link]) => {
      const latest = (await link.readCounters()).bad_checksum;
      if (latest === undefined) return;
      this.#badChecksums.set(device, { first: this.#badChecksums.get(device)?.first ?? latest, latest });
    });
    await Promise.all(readings);
  }

  #gather(): Evidence {
    const switches = [...this.#context.switches].map(([device, { role, error, permanentError }]) => {
      const { first = 0n, latest = 0n } = this.#badChecksums.get(device) ?? {};
      return { device, role, error, permanentError, badChecksums: Number(latest - first) };
    });
    const legs = [...this.#pairs.values()].flatMap((pair) => pair.legs());
    // A probe that has passed has nothing more to show, and should not go on using the links.
    for (const pair of this.#pairs.values()) if (pair.isComplete) pair.close();
    return { hosts: [...this.#hosts.values()], legs, switches };
  }

  async #pollUntil(isDone: () => boolean, deadline: number, signal: AbortSignal): Promise<void> {
    for (;;) {
      this.#evidence = this.#gather();
      if (isDone() || performance.now() >= deadline) return;
      await sleep(POLL_MS, undefined, { signal });
    }
  }

  /** An agent that has hung since it started its probes looks just like a dead link, unless it is asked again. */
  async #checkAgents(): Promise<void> {
    const checks = recordsOf(this.#evidence).map(async (record) => {
      const { evidence } = record;
      if (evidence.agent === "pending") {
        evidence.agent = "down";
        evidence.agentError = "its agent does not answer (it hangs, or cannot be reached)";
      }
      const hasEchoFailed = evidence.echo?.small === false || evidence.echo?.full === false;
      if (evidence.agent !== "ready" || (isCleared(record) && !hasEchoFailed)) return;
      const answer = await this.#context.agentOf(evidence.host).stat([], FINAL_PING_MS);
      if (typeof answer !== "string") return;
      evidence.agent = "dropped";
      evidence.agentError = answer;
    });
    await Promise.all(checks);
  }
}

/** Probes these hosts, and returns what the probes show. It throws only if `closing` aborts. */
export function examine(
  context: DiagnosisContext,
  hosts: readonly FabricHost[],
  closing: AbortSignal,
): Promise<Conclusions> {
  return new Examination(context, hosts).run(closing);
}
