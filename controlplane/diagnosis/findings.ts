/** The conclusions of a diagnosis, and how they are worded in reports and in errors. */
import type { Diagnosis__Output as Diagnosis } from "../../protocol/generated/netec/v1/Diagnosis.js";
import type { Finding__Output as Finding } from "../../protocol/generated/netec/v1/Finding.js";
import type { FabricHost, FabricSwitch } from "../fabric/fabric.js";

export type { Diagnosis, Finding };
export type Blocked = Diagnosis["blocked"][number];

/** The names of the causes. They are part of the API, and docs/troubleshooting.md explains each. */
export type Cause =
  | "switch-down"
  | "wrong-device-id"
  | "switch-silent"
  | "agent-down"
  | "wrong-address"
  | "link-down"
  | "wrong-mac"
  | "checksum-offload"
  | "bad-checksums"
  | "mtu"
  | "wrong-port"
  | "firewall"
  | "unreachable"
  | "no-service"
  | "path";

/** What is wrong with one host or switch. The words follow its name, and do not repeat it, so that equal faults merge. */
export interface Fault {
  readonly cause: Cause;
  readonly problem: string;
  readonly cure: string;
}

/** A fault, with what is at fault. */
export interface Accusation extends Fault {
  /** The host at fault. If there is none, the switches are. */
  readonly host?: FabricHost;
  readonly switches: readonly FabricSwitch[];
  /** The hosts whose traffic it stops, as far as the probes show. */
  readonly affected: readonly FabricHost[];
}

/** An error has to stay readable, and to fit in a gRPC status. */
const MAX_FINDINGS_IN_ERROR = 3;
const MAX_NAMES_IN_ERROR = 8;

/** Lists names, and only counts those beyond `limit`. */
export function listNames(names: readonly string[], limit: number = MAX_NAMES_IN_ERROR): string {
  const rest = names.length > limit ? ` and ${names.length - limit} more` : "";
  return names.slice(0, limit).join(", ") + rest;
}

/** Adds findings to the message of an error or a warning, on the same line. */
export function withFindings(message: string, findings: readonly Finding[]): string {
  const texts = findings
    .slice(0, MAX_FINDINGS_IN_ERROR)
    .map(
      ({ hosts, switches, problem, cure }) => `${listNames([...hosts, ...switches])}: ${problem}. To fix it, ${cure}`,
    );
  if (findings.length > MAX_FINDINGS_IN_ERROR) texts.push("netec doctor --controller lists further faults");
  return [message, ...texts.map((text) => `[diagnosis: ${text}]`)].join(" ");
}

/** Leaves out the findings about agents, since a transfer whose agent is down says so by itself. */
export function networkFindings({ findings }: Pick<Diagnosis, "findings">): Finding[] {
  return findings.filter(({ cause }) => cause !== "agent-down");
}
