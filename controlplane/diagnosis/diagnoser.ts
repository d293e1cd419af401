import { unlessAborted } from "../../util/deferred.js";
import { NetecError } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { Fabric, FabricHost } from "../fabric/fabric.js";
import { type DiagnosisContext, examine } from "./examination.js";
import { type Diagnosis, networkFindings, withFindings } from "./findings.js";
import { withHelpers } from "./pairs.js";
import type { Conclusions } from "./reason.js";
import { type Caller, diagnosisOf, withCaller } from "./report.js";

/** A run that began this recently is shared with any caller, which limits how many can be in progress. */
const MIN_SHARED_AGE_MS = 1000;
/** A run that has ended is kept for this long, for the other transfers that the same fault has stalled. */
const KEEP_MS = 5000;

/** One run of the probes. */
interface Run {
  readonly hosts: ReadonlySet<FabricHost>;
  readonly startedAt: number;
  readonly conclusions: Promise<Conclusions>;
  endedAt?: number;
}

export interface DiagnoseOptions {
  /** A run that began up to this long ago is recent enough. Without it, only a run that is still in progress can be. */
  readonly maxAgeMs?: number;
  readonly caller?: Caller;
}

/** Diagnoses the fabric for the API, and for repairs and writes that have stalled. Callers that come together share a run. */
export class Diagnoser {
  readonly #context: DiagnosisContext;
  readonly #allHosts: readonly FabricHost[];
  readonly #log: Log;
  readonly #closing = new AbortController();
  #runs: Run[] = [];

  constructor(context: DiagnosisContext, fabric: Fabric, log: Log) {
    this.#context = context;
    this.#allHosts = [...fabric.hosts.values()];
    this.#log = log;
  }

  /** Diagnoses these hosts, or the whole fabric if there are none. */
  async diagnose(hosts: readonly FabricHost[], { maxAgeMs = 0, caller }: DiagnoseOptions = {}): Promise<Diagnosis> {
    const askedAt = performance.now();
    const run = this.#runFor(hosts.length > 0 ? hosts : this.#allHosts, maxAgeMs);
    const conclusions = await unlessAborted(run.conclusions, this.#closing.signal);
    const seconds = (performance.now() - askedAt) / 1000;
    return diagnosisOf(caller ? withCaller(conclusions, caller) : conclusions, hosts, seconds);
  }

  /** Adds the diagnosis of these hosts to the message of the error of a transfer that has stalled, and returns the error. */
  async explain(error: unknown, hosts: readonly FabricHost[]): Promise<unknown> {
    const diagnosis = await this.diagnose(hosts, { maxAgeMs: KEEP_MS + this.#context.stallMs }).catch(() => undefined);
    if (diagnosis && error instanceof Error) error.message = withFindings(error.message, networkFindings(diagnosis));
    return error;
  }

  /** Stops the runs, and resolves when they have removed their tasks. */
  async close(): Promise<void> {
    this.#closing.abort(new NetecError("the controller is stopping"));
    await Promise.allSettled(this.#runs.map(({ conclusions }) => conclusions));
  }

  #runFor(hosts: readonly FabricHost[], maxAgeMs: number): Run {
    this.#closing.signal.throwIfAborted();
    const now = performance.now();
    this.#runs = this.#runs.filter(({ endedAt = now }) => now - endedAt < KEEP_MS);
    const isRecent = ({ startedAt, endedAt }: Run): boolean =>
      now - startedAt < (endedAt === undefined ? Math.max(maxAgeMs, MIN_SHARED_AGE_MS) : maxAgeMs);
    const shared = this.#runs.findLast((run) => isRecent(run) && hosts.every((host) => run.hosts.has(host)));
    if (shared) return shared;

    // A second stall on other hosts suggests that more will follow, and a run of the whole fabric serves them all.
    const isAlone = this.#runs.every(({ endedAt }) => endedAt !== undefined);
    const examined = isAlone ? withHelpers(hosts, this.#allHosts) : this.#allHosts;
    const run: Run = { hosts: new Set(examined), startedAt: now, conclusions: this.#examine(examined) };
    const markEnded = (): void => {
      run.endedAt = performance.now();
    };
    run.conclusions.then(markEnded, markEnded);
    this.#runs.push(run);
    return run;
  }

  async #examine(hosts: readonly FabricHost[]): Promise<Conclusions> {
    const conclusions = await examine(this.#context, hosts, this.#closing.signal);
    const { findings } = diagnosisOf(conclusions, [], 0);
    this.#log[findings.length > 0 ? "warn" : "info"]({ hosts: hosts.length, findings }, "diagnosis");
    return conclusions;
  }
}
