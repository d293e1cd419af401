/** Turns the conclusions of a run into the API's Diagnosis, for the hosts that one caller has asked about. */
import type { FabricHost } from "../fabric/fabric.js";
import type { InterfaceSettings } from "./evidence.js";
import type { Accusation, Diagnosis, Finding } from "./findings.js";
import { callerFault } from "./proven-faults.js";
import type { Conclusions } from "./reason.js";

/** A host that cannot open its connections, and what it says about its own interface. */
export interface Caller {
  readonly host: FabricHost;
  readonly settings: InterfaceSettings;
}

/** Adds the fault of a caller that has no agent to speak for it, if its interface shows one. */
export function withCaller(conclusions: Conclusions, { host, settings }: Caller): Conclusions {
  const fault = host.agent ? undefined : callerFault(host, settings);
  if (!fault) return conclusions;
  const blocked = { host: host.name, service: true, udp: true, tcpIn: true, tcpOut: true };
  return {
    ...conclusions,
    accusations: [{ ...fault, host, switches: [], affected: [host] }, ...conclusions.accusations],
    blocked: [blocked, ...conclusions.blocked],
  };
}

/** Makes one finding of the accusations that have the same words, so that a fault of every host is told once. */
function merge(accusations: readonly Accusation[]): Finding[] {
  const findings = new Map<string, Finding>();
  for (const { cause, problem, cure, host, switches } of accusations) {
    const names = switches.map(({ name }) => name).sort();
    const key = JSON.stringify([problem, cure, names]);
    const finding = findings.get(key) ?? { cause, hosts: [], switches: names, problem, cure };
    if (host) finding.hosts.push(host.name);
    findings.set(key, finding);
  }
  return [...findings.values()];
}

/** Reports on these hosts, or on the whole fabric if there are none. */
export function diagnosisOf(conclusions: Conclusions, hosts: readonly FabricHost[], seconds: number): Diagnosis {
  const names = new Set(hosts.map(({ name }) => name));
  const isAsked = ({ name }: { name: string }): boolean => hosts.length === 0 || names.has(name);
  const accusations = conclusions.accusations.filter(({ affected }) => hosts.length === 0 || affected.some(isAsked));
  const hostsByReason = new Map<string, string[]>();
  for (const { host, reason } of conclusions.unchecked.filter(({ host }) => isAsked(host)))
    hostsByReason.set(reason, [...(hostsByReason.get(reason) ?? []), host.name]);
  return {
    findings: merge(accusations),
    unchecked: [...hostsByReason].map(([reason, hosts]) => ({ hosts, reason })),
    blocked: conclusions.blocked.filter(({ host }) => isAsked({ name: host })),
    healthy: conclusions.healthy.filter(isAsked).map(({ name }) => name),
    seconds,
  };
}
