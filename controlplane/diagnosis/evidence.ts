/** What the probes of a diagnosis have seen. It is plain data, from which `reason` works out the findings. */
import type { NetworkInterface__Output } from "../../protocol/generated/netec/v1/NetworkInterface.js";
import type { FabricHost, ProgrammedSwitch } from "../fabric/fabric.js";
import type { PermanentErrorName } from "../switch/permanent-errors.js";
import type { Role } from "../switch/switch-link.js";

export type InterfaceSettings = Omit<NetworkInterface__Output, "error" | "lacksAddress">;

/** The four tests between two hosts. `tcpSmall` opens a connection, and `tcpFull` sends full segments both ways on it. */
export const TESTS = ["udpSmall", "udpFull", "tcpSmall", "tcpFull"] as const;
export type Test = (typeof TESTS)[number];

/** The tests from one host to another. A test is absent if it was not made, or has been tried too few times to fail. */
export interface Leg {
  readonly from: FabricHost;
  readonly to: FabricHost;
  /** The length of a full-size IP packet on this path. */
  readonly packetBytes: number;
  readonly passed: Readonly<Partial<Record<Test, boolean>>>;
  /** Whether small datagrams took so long that a test which failed may only have been waiting in a queue. */
  readonly isSlow: boolean;
}

/** How a switch counted a burst of packets from a host. `none` means that they did not reach it. */
export type Counted = "admitted" | "unauthorised" | "bad_checksum" | "none";

/** The test in which a host sends NetEC packets to its switch's service address, and the switch sends them back. */
export interface Echo {
  readonly device: ProgrammedSwitch;
  /** The port by which the fabric file says that the packets enter. */
  readonly port: number;
  /** Whether an ACK, and a data packet, have come back. Each is absent until it has passed or failed. */
  small?: boolean;
  full?: boolean;
  /** Whether the answers were awaited for long enough to rule out a queue. */
  isPatient?: boolean;
  counted?: Counted;
  /** Another port, on which the test has passed. */
  actualPort?: number;
  /** Why the test cannot be made, if it cannot. */
  whyNot?: string;
}

/**
 * Whether a host's agent takes part. It is `pending` until it answers, and `dropped` if it answered too late or stopped
 * answering. Only one that is `down` has a fault.
 */
export type AgentState = "none" | "pending" | "ready" | "old" | "down" | "dropped";

export interface HostEvidence {
  readonly host: FabricHost;
  agent: AgentState;
  /** Why the agent is down or was dropped. */
  agentError?: string;
  settings?: InterfaceSettings;
  whyNoSettings?: string;
  lacksAddress?: boolean;
  lacksTcp?: boolean;
  /** This is absent if no switch of the fabric takes tasks. */
  echo?: Echo;
}

export interface SwitchEvidence {
  readonly device: ProgrammedSwitch;
  readonly role: Role;
  readonly error: string;
  readonly permanentError?: PermanentErrorName;
  /** How much its `bad_checksum` counter has risen during the diagnosis. */
  readonly badChecksums: number;
}

export interface Evidence {
  readonly hosts: readonly HostEvidence[];
  readonly legs: readonly Leg[];
  readonly switches: readonly SwitchEvidence[];
}

/** Whether every test that was made of a leg has passed. */
export function hasPassed({ passed }: Leg): boolean {
  return passed.udpSmall === true && passed.udpFull === true && passed.tcpSmall !== false && passed.tcpFull !== false;
}
