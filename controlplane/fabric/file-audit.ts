import { logFileChange, type Origin } from "../../protocol/file-changes.js";
import type { Event__Output as Event } from "../../protocol/generated/netec/v1/Event.js";
import type { Log } from "../../util/log.js";

/** The caller of a job that stores files, and the job's log. */
export interface Auditor {
  readonly caller: string;
  readonly log: Log;
}

/** Logs the changes that one session with an agent makes to files. */
export class FileAudit {
  readonly origin: Origin;
  readonly #log: Log;
  readonly #path: string;
  #reportsChanges = false;

  /** `path` is the file that the session is to store. */
  constructor({ caller, log }: Auditor, host: string, path: string) {
    this.origin = { caller, host };
    this.#log = log;
    this.#path = path;
  }

  observe({ change, kept, committed }: Event): void {
    if (change) {
      this.#reportsChanges = true;
      logFileChange(this.#log, this.origin, change.kind, change.path);
    }
    if (this.#reportsChanges) return;
    // An older agent says only this much, and not whether a file was there before.
    if (kept) logFileChange(this.#log, this.origin, "kept", kept);
    if (committed) logFileChange(this.#log, this.origin, "written", this.#path);
  }
}
