import { unlessAborted } from "../../util/deferred.js";
import { messageOf, NetecError } from "../../util/errors.js";
import { type Finding, networkFindings, withFindings } from "../diagnosis/findings.js";
import { isProgrammed } from "../fabric/fabric.js";
import { SwitchUnavailable } from "../switch/switch-link.js";
import { transportFor } from "./attempt.js";
import { BlockedHosts } from "./blocked-hosts.js";
import { LinkFault, NetworkStall, RouteFault, SurvivorFault, SurvivorsChanged } from "./faults.js";
import type { RepairContext, Request, Survivor, Via } from "./request.js";
import type { SurvivorPool } from "./survivor-pool.js";

const PREFERRED_ORDER: readonly Via[] = ["switch", "chain", "host"];

/**
 * How often each route may fail with no survivor known to be at fault. Other failures do not count, since each leaves
 * fewer survivors to try. If only a chain may be used, it gets a third try, since a broken hop has two ends to rule out.
 */
const TRIES: Readonly<Record<Via | "auto", Partial<Record<Via, number>>>> = {
  auto: { switch: 2, chain: 1, host: 1 },
  switch: { switch: 2 },
  chain: { chain: 3 },
  host: { host: 2 },
};

/** This many attempts may fail on links that the next plan can avoid, without using up a try. */
const MAX_DETOURS = 3;

/** Says what happens after a failure. The words end the warning about that failure. */
function describeNext(failed: Via, next: Via): string {
  if (next === failed) return "trying again";
  return next === "chain" ? "using a chain instead" : "decoding on the host instead";
}

/** Decides which route a repair tries next, and whether it goes on after a failed attempt. */
export class Retries {
  readonly #context: RepairContext;
  readonly #request: Request;
  readonly #pool: SurvivorPool;
  readonly #triesLeft: Partial<Record<Via, number>>;
  readonly #blocked: BlockedHosts;
  /** The latest faults that a diagnosis has found. If the repair fails for lack of a route or of survivors, they say why. */
  #findings: readonly Finding[] = [];
  #detours = 0;
  #isSwitchUnavailable = false;

  constructor(context: RepairContext, request: Request, pool: SurvivorPool) {
    this.#context = context;
    this.#request = request;
    this.#blocked = new BlockedHosts(request.lost.host);
    this.#pool = pool;
    this.#triesLeft = { ...TRIES[request.via] };
    if (request.via === "auto" && !context.links.switches.some(isProgrammed)) this.#triesLeft.switch = 0;
  }

  /** A switch that had no room for one piece of a degraded read may have room for the next. */
  startPiece(): void {
    this.#isSwitchUnavailable = false;
  }

  /** There always is a next route, because `recover` throws when it has used up the last. */
  nextRoute(): Via {
    return (this.#bestRoute() ?? this.#routesLeft()[0]) as Via;
  }

  /** Returns the survivors from which a plan for this route may choose, or throws if they are too few. */
  candidates(via: Via): Survivor[] {
    try {
      return this.#pool.candidates((survivor) => this.#isReachable(survivor, via));
    } catch (error) {
      throw new NetecError(withFindings(messageOf(error), this.#findings));
    }
  }

  /** Prepares for another attempt after this error, or throws the error if none is worth making. */
  async recover(error: unknown, via: Via, survivorsRead: readonly Survivor[]): Promise<void> {
    if (!(error instanceof NetworkStall)) return this.#recoverFrom(error, via, survivorsRead, []);
    const findings = await this.#diagnose(survivorsRead);
    // If the route cannot work, another may, even with the survivors that seemed to be at fault.
    const fault = this.#isOpen(via) ? error.fault : new RouteFault(error.message);
    this.#recoverFrom(fault, via, survivorsRead, findings);
  }

  async #diagnose(survivorsRead: readonly Survivor[]): Promise<Finding[]> {
    const { diagnoser, stallMs } = this.#context;
    const { lost, signal } = this.#request;
    // The spares are included, so that the next attempt does not stall on one that has the same fault.
    const hosts = [lost, ...survivorsRead, ...this.#pool.trusted].map(({ host }) => host);
    const diagnosis = await unlessAborted(diagnoser.diagnose(hosts, { maxAgeMs: stallMs }), signal);
    this.#blocked.add(diagnosis);
    const findings = networkFindings(diagnosis);
    if (findings.length > 0) this.#findings = findings;
    return findings;
  }

  #recoverFrom(error: unknown, via: Via, survivorsRead: readonly Survivor[], findings: readonly Finding[]): void {
    const { onWarning } = this.#request;
    if (error instanceof SurvivorsChanged) return;

    if (error instanceof SurvivorFault) {
      for (const [shard, cause] of error.causes) this.#pool.distrust(shard, withFindings(cause, findings));
      return;
    }
    if (error instanceof SwitchUnavailable && this.#request.via === "auto") {
      this.#isSwitchUnavailable = true;
      const next = this.#bestRoute();
      if (!next) throw new NetecError(withFindings(error.message, this.#findings));
      onWarning(`${error.message}; ${describeNext(via, next)}`);
      return;
    }
    if (error instanceof LinkFault && this.#detours < MAX_DETOURS) {
      this.#detours++;
      onWarning(`${withFindings(error.message, findings)}; planning anew`);
      return;
    }
    if (!(error instanceof RouteFault)) throw error;

    this.#triesLeft[via] = (this.#triesLeft[via] ?? 1) - 1;
    const next = this.#bestRoute();
    if (!next) throw new RouteFault(withFindings(error.message, this.#findings));
    onWarning(`${withFindings(error.message, findings)}; ${describeNext(via, next)}`);
    this.#pool.preferOthers(error, survivorsRead);
  }

  #isReachable(survivor: Survivor, via: Via): boolean {
    return this.#blocked.allows(survivor, via, transportFor(this.#context, this.#request, via));
  }

  /** Whether a route may work, for all that the diagnoses have shown. One that cannot is not worth another timeout. */
  #isOpen(via: Via): boolean {
    const { trusted } = this.#pool;
    const reachable = trusted.filter((survivor) => this.#isReachable(survivor, via));
    return reachable.length === trusted.length || this.#pool.areEnough(reachable);
  }

  #routesLeft(): Via[] {
    return PREFERRED_ORDER.filter((via) => this.#triesLeft[via] && !(via === "switch" && this.#isSwitchUnavailable));
  }

  #bestRoute(): Via | undefined {
    return this.#routesLeft().find((via) => this.#isOpen(via));
  }
}
