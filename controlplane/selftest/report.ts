/** The result of a self-test, which `netec selftest --json` prints as it is. */
import type { Assumption } from "./check.js";

export interface CheckReport {
  readonly name: string;
  readonly assumption: string;
  readonly outcome: "passed" | "failed" | "not-run";
  /** What was observed if the check failed, or why it was not run. */
  readonly reason?: string;
  /** Where to look, if the check failed. */
  readonly advice?: string;
}

export interface SwitchReport {
  readonly name: string;
  readonly target: string;
  /** The hosts that sent and received the packets, each with its port and the other switches on its way. */
  readonly hosts: readonly { readonly name: string; readonly port: number; readonly via: readonly string[] }[];
  /** The lasting changes to the switch's program and fixed entries. */
  readonly changes: readonly string[];
  readonly checks: readonly CheckReport[];
  /** Why the test could not start or finish, where that says nothing about an assumption. */
  readonly error?: string;
}

export interface SelftestReport {
  /** True if no check failed, and no switch has an error. */
  readonly passed: boolean;
  /** The switches that netec programs, in the fabric file's order. */
  readonly switches: readonly SwitchReport[];
  /** The hosts that could not take part, each with the cause. */
  readonly warnings: readonly string[];
}

export function passed({ name, assumption }: Assumption): CheckReport {
  return { name, assumption, outcome: "passed" };
}

export function failed({ name, assumption, advice }: Assumption, reason: string): CheckReport {
  return { name, assumption, outcome: "failed", reason, advice };
}

export function notRun({ name, assumption }: Assumption, reason: string): CheckReport {
  return { name, assumption, outcome: "not-run", reason };
}
