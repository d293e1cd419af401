import { isProgrammed } from "../fabric/fabric.js";
import { SwitchUnavailable } from "../switch/switch-link.js";
import { LinkFault, RouteFault, SurvivorFault, SurvivorsChanged } from "./faults.js";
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
  readonly #request: Request;
  readonly #pool: SurvivorPool;
  readonly #triesLeft: Partial<Record<Via, number>>;
  #detours = 0;
  #isSwitchUnavailable = false;

  constructor(context: RepairContext, request: Request, pool: SurvivorPool) {
    this.#request = request;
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
    return this.#bestRoute() as Via;
  }

  /** Prepares for another attempt after this error, or throws the error if none is worth making. */
  recover(error: unknown, via: Via, survivorsRead: readonly Survivor[]): void {
    const { onWarning } = this.#request;
    if (error instanceof SurvivorsChanged) return;

    if (error instanceof SurvivorFault) {
      for (const [shard, cause] of error.causes) this.#pool.distrust(shard, cause);
      return;
    }
    if (error instanceof SwitchUnavailable && this.#request.via === "auto") {
      this.#isSwitchUnavailable = true;
      onWarning(`${error.message}; ${describeNext(via, this.nextRoute())}`);
      return;
    }
    if (error instanceof LinkFault && this.#detours < MAX_DETOURS) {
      this.#detours++;
      onWarning(`${error.message}; planning anew`);
      return;
    }
    if (!(error instanceof RouteFault)) throw error;

    this.#triesLeft[via] = (this.#triesLeft[via] ?? 1) - 1;
    const next = this.#bestRoute();
    if (!next) throw error;
    onWarning(`${error.message}; ${describeNext(via, next)}`);
    this.#pool.preferOthers(error, survivorsRead);
  }

  #bestRoute(): Via | undefined {
    return PREFERRED_ORDER.find((via) => this.#triesLeft[via] && !(via === "switch" && this.#isSwitchUnavailable));
  }
}
