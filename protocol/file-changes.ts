/** The log entry for a change to a file, which is the same at the controller and at the agent. */

import type { Log } from "../util/log.js";

/** The kinds of change. FileChange in agent.proto explains them. */
export type ChangeKind = "created" | "replaced" | "kept" | "discarded";

/** Who has asked for a piece of work, and the host on which it is done. */
export interface Origin {
  readonly caller: string;
  readonly host: string;
}

export function logFileChange(log: Log, { caller, host }: Origin, change: string, path: string): void {
  log.info({ change, caller, host, path }, "file changed");
}
