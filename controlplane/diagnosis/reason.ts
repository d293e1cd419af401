/** Works out the findings of a diagnosis from its evidence. It is pure, and it would rather say nothing than guess. */
import type { FabricHost, FabricSwitch } from "../fabric/fabric.js";
import { type Evidence, type HostEvidence, hasPassed, type Test } from "./evidence.js";
import type { Accusation, Blocked, Fault } from "./findings.js";
import { DIRECTIONS, type Direction, type HostRecord, recordsOf } from "./host-record.js";
import { inferredFault, serviceFault } from "./inferred-faults.js";
import { accusePaths, type PathFinder } from "./path-faults.js";
import { dataPacketBytes, provenFaults, switchFault } from "./proven-faults.js";

export interface Conclusions {
  readonly accusations: readonly Accusation[];
  readonly unchecked: readonly { readonly host: FabricHost; readonly reason: string }[];
  readonly blocked: readonly Blocked[];
  readonly healthy: readonly FabricHost[];
}

function agentFault({ evidence: { agent, agentError = "" } }: HostRecord): Fault[] {
  if (agent !== "down") return [];
  const cure = "start or restart netec agent there, or correct its agent address in the fabric file";
  return [{ cause: "agent-down", problem: agentError, cure }];
}

/** Says which traffic an accused host cannot carry. Transfers give up on that, so it lists no more than the faults explain. */
function blockedTraffic(record: HostRecord, faults: readonly Fault[]): Blocked {
  const { host, echo, settings, lacksAddress = false } = record.evidence;
  const stopsSmallPackets = faults.some(({ cause }) => cause !== "mtu" && cause !== "no-service");
  const fails = (test: Test, direction: Direction): boolean =>
    lacksAddress || (stopsSmallPackets && record.fails(test, direction));
  const lacksUdp = DIRECTIONS.some((direction) => fails("udpSmall", direction));
  const isMtuShort = Boolean(echo && settings && settings.mtu < dataPacketBytes(echo.device));
  return {
    host: host.name,
    service: lacksUdp || isMtuShort || echo?.small === false || echo?.full === false,
    udp: lacksUdp || DIRECTIONS.some((direction) => record.fails("udpFull", direction)),
    tcpIn: fails("tcpSmall", "in"),
    tcpOut: fails("tcpSmall", "out"),
  };
}

/** Lists what was not checked on a host, in words that follow its name. */
function gapsOf(record: HostRecord): string[] {
  const { agent, agentError, whyNoSettings, lacksAddress, lacksTcp, echo } = record.evidence;
  if (agent === "none") return ["it has no agent, so its path was not probed"];
  if (agent === "old") return ["its agent is too old to probe its path; upgrade netec there"];
  if (agent === "dropped" || agent === "pending") return [`its path was not probed: ${agentError}`];
  if (agent === "down" || lacksAddress) return [];
  const gaps: string[] = [];
  if (whyNoSettings) gaps.push(`its interface was not read: ${whyNoSettings}`);
  if (record.ends.length === 0) gaps.push("there was no other host to exchange packets with");
  if (lacksTcp) gaps.push("TCP was not tested: its agent cannot listen on its address");
  if (echo && echo.small === undefined)
    gaps.push(`no NetEC packet was sent to ${echo.device.name}: ${echo.whyNot ?? "its turn for a task did not come"}`);
  return gaps;
}

/** Leaves out the failures that a switch which is down, or an agent which has stopped, can have caused. */
function trustworthy({ hosts, legs, switches }: Evidence, pathOf: PathFinder): Evidence {
  const down = switches.filter(({ role }) => role === "down");
  const isBroken = (from: FabricSwitch, to: FabricSwitch): boolean =>
    down.some(({ device }) => pathOf(from, to).includes(device));
  const withSoundEcho = (evidence: HostEvidence): HostEvidence => {
    const { host, agent, echo } = evidence;
    if (!echo || (agent === "ready" && (echo.full || !isBroken(host.switch, echo.device)))) return evidence;
    const whyNot = echo.whyNot ?? "a switch on the way is down";
    return { ...evidence, echo: { device: echo.device, port: echo.port, whyNot } };
  };
  return {
    hosts: hosts.map(withSoundEcho),
    legs: legs.filter((leg) => hasPassed(leg) || !isBroken(leg.from.switch, leg.to.switch)),
    switches,
  };
}

/** A failure with a host that has a proven fault says nothing about the other host, but a success still clears it. */
function withoutFailuresOf(isProven: (host: FabricHost) => boolean, evidence: Evidence): Evidence {
  const legs = evidence.legs.map((leg) => {
    if (!isProven(leg.from) && !isProven(leg.to)) return leg;
    return { ...leg, passed: Object.fromEntries(Object.entries(leg.passed).filter(([, hasPassed]) => hasPassed)) };
  });
  return { ...evidence, legs };
}

function accuseSwitches(evidence: Evidence, pathOf: PathFinder): Accusation[] {
  const failedLegs = evidence.legs.filter((leg) => !hasPassed(leg));
  return evidence.switches.flatMap((state) => {
    const fault = switchFault(state);
    if (!fault) return [];
    const crossing = failedLegs.filter(({ from, to }) => pathOf(from.switch, to.switch).includes(state.device));
    return { ...fault, switches: [state.device], affected: crossing.flatMap(({ from, to }) => [from, to]) };
  });
}

/** Whether a failure is left that nothing proves the cause of, so that the probes have to run for their full time. */
export function needsMoreTime(evidence: Evidence, pathOf: PathFinder): boolean {
  const records = recordsOf(trustworthy(evidence, pathOf));
  const unexplained = new Set(records.filter((record) => provenFaults(record, evidence.switches).length === 0));
  return [...unexplained].some(({ ends, evidence: { agent, echo } }) => {
    if (agent !== "ready") return agent === "pending";
    const isEchoOpen = echo !== undefined && !echo.whyNot && !(echo.small && echo.full);
    return isEchoOpen || ends.some(({ leg, peer }) => unexplained.has(peer) && !hasPassed(leg));
  });
}

/** Returns the faults of each host that has any, and the accusations of the paths between the other hosts. */
function findFaults(
  evidence: Evidence,
  pathOf: PathFinder,
): { faults: Map<FabricHost, Fault[]>; ofPaths: Accusation[] } {
  const faults = new Map<FabricHost, Fault[]>();
  for (const record of recordsOf(evidence)) {
    const proven = provenFaults(record, evidence.switches);
    if (proven.length > 0) faults.set(record.host, proven);
  }
  const records = recordsOf(withoutFailuresOf((host) => faults.has(host), evidence));
  const unaccused = (): HostRecord[] => records.filter(({ host }) => !faults.has(host));
  for (const record of unaccused()) {
    const fault = inferredFault(record);
    if (fault) faults.set(record.host, [fault]);
  }
  const ofPaths = accusePaths(unaccused(), records, pathOf);
  // A faulty path may be the one to the service address too.
  const onFaultyPath = new Set(ofPaths.flatMap(({ affected }) => affected));
  for (const record of unaccused().filter(({ host }) => !onFaultyPath.has(host))) {
    const fault = serviceFault(record);
    if (fault) faults.set(record.host, [fault]);
  }
  return { faults, ofPaths };
}

/** Says why a host that is not accused cannot be called healthy either, or returns undefined if it can. */
function whyNotHealthy(
  { ends, evidence: { echo } }: HostRecord,
  faults: ReadonlyMap<FabricHost, unknown>,
): string | undefined {
  const legs = ends.filter(({ peer }) => !faults.has(peer.host)).map(({ leg }) => leg);
  if (legs.length === 0) return "there was no healthy host to exchange packets with";
  if (legs.every(hasPassed) && echo?.small !== false && echo?.full !== false) return undefined;
  return "some probes did not get through in time, perhaps because a link is busy";
}

/** Returns the conclusions. Call it only when `needsMoreTime` is false, or when the time is up. */
export function reason(allEvidence: Evidence, pathOf: PathFinder): Conclusions {
  const evidence = trustworthy(allEvidence, pathOf);
  const records = recordsOf(evidence);
  const ofSwitches = accuseSwitches(allEvidence, pathOf);
  const { faults, ofPaths } = findFaults(evidence, pathOf);
  const behindDownSwitch = new Set(ofSwitches.flatMap(({ affected }) => affected));
  const onFaultyPath = new Set(ofPaths.flatMap(({ affected }) => affected));

  const ofHosts: Accusation[] = [];
  const blocked: Blocked[] = [];
  const healthy: FabricHost[] = [];
  const unchecked: Conclusions["unchecked"][number][] = [];
  for (const record of records) {
    const { host } = record;
    const own = faults.get(host) ?? [];
    for (const fault of [...agentFault(record), ...own])
      ofHosts.push({ ...fault, host, switches: [], affected: [host] });
    if (own.length > 0) blocked.push(blockedTraffic(record, own));
    if (behindDownSwitch.has(host)) {
      unchecked.push({ host, reason: "its probes cross a switch that is down" });
      continue;
    }
    for (const gap of gapsOf(record)) unchecked.push({ host, reason: gap });
    if (record.ends.length === 0 || own.length > 0 || onFaultyPath.has(host)) continue;
    const doubt = whyNotHealthy(record, faults);
    if (doubt) unchecked.push({ host, reason: doubt });
    else healthy.push(host);
  }
  return { accusations: [...ofSwitches, ...ofHosts, ...ofPaths], unchecked, blocked, healthy };
}
