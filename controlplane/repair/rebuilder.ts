/** Tries survivors and ways across the network until some bytes pass every check, or nothing is left to try. */
import { dotProduct } from "../../coding/galois.js";
import { withTeardown } from "../../util/teardown.js";
import { isProgrammed } from "../fabric/fabric.js";
import { SwitchUnavailable } from "../switch/switch-link.js";
import { AgentReader } from "./agent-reader.js";
import { attempt, type Piece, type Received } from "./attempt.js";
import {
  describeFault,
  LinkFault,
  type RepairContext,
  type Request,
  RouteFault,
  SurvivorFault,
  type Via,
} from "./job.js";
import { Judge, TryAgain } from "./judge.js";
import type { Term } from "./route.js";
import type { Stripe } from "./survey.js";
import { SurvivorPool } from "./survivor-pool.js";
import { describeNext, Ways } from "./ways.js";

/** So many attempts may fail on links which can then be avoided, without using up a try. */
const DETOURS = 3;

export interface Rebuilt extends Pick<Received, "sha256" | "data"> {
  readonly via: Via;
  /** Why the bytes are not confirmed, if they are not. */
  readonly doubt?: string;
  /** Where a replaced file was kept, if one was. */
  readonly kept?: string;
}

/** Rebuilds pieces of one lost shard, and remembers from one to the next which survivors and ways are at fault. */
export class Rebuilder {
  readonly #context: RepairContext;
  readonly #request: Request;
  readonly #pool: SurvivorPool;
  readonly #judge: Judge;
  readonly #ways: Ways;
  #detours = 0;
  /** What the latest attempt reads. */
  #terms: readonly Term[] = [];

  constructor(context: RepairContext, request: Request, stripe: Stripe) {
    this.#context = context;
    this.#request = request;
    this.#pool = new SurvivorPool(request, stripe);
    this.#judge = new Judge(request, stripe, this.#pool);
    this.#ways = new Ways(request.via, context.links.switches.some(isProgrammed));
  }

  rebuild(piece: Piece, sha256?: string): Promise<Rebuilt> {
    return withTeardown(async (teardown) => {
      const { signal, onSetback } = this.#request;
      const pool = this.#pool;
      const reader = teardown.keep(
        new AgentReader(this.#context, pool.trusted, {
          signal,
          onFault: (spare, cause) => pool.distrust(spare.shard, describeFault(spare, cause)),
        }),
      );
      let isSwitchOut = false;
      for (;;) {
        signal.throwIfAborted();
        const via = this.#ways.next(isSwitchOut) as Via;
        this.#terms = pool.chooseTerms();
        try {
          return await this.#try(via, piece, reader, sha256);
        } catch (error) {
          if (error instanceof SurvivorFault) {
            for (const [shard, cause] of error.causes) pool.distrust(shard, cause);
          } else if (error instanceof SwitchUnavailable && this.#request.via === "auto") {
            isSwitchOut = true;
            onSetback(`${error.message}; ${describeNext(via, this.#ways.next(isSwitchOut) as Via)}`);
          } else if (error instanceof LinkFault && this.#detours++ < DETOURS) {
            onSetback(`${error.message}; planning anew`);
          } else if (error instanceof RouteFault) {
            this.#ways.countFailure(via);
            const next = this.#ways.next(isSwitchOut);
            if (!next) throw error;
            onSetback(`${error.message}; ${describeNext(via, next)}`);
            pool.preferOthers(error, this.#terms);
          } else if (!(error instanceof TryAgain)) throw error;
        }
      }
    });
  }

  #try(via: Via, piece: Piece, reader: AgentReader, sha256?: string): Promise<Rebuilt> {
    return withTeardown(async (teardown) => {
      const pool = this.#pool;
      const job = { ...this.#request, code: pool.code };
      const onStarted = (): void => {
        // A checksum says more than the spares can, so with one they are read only if it fails.
        if (!sha256) reader.prefetch(pool.sparesBeside(this.#terms), piece);
      };
      const onPlanned = (terms: readonly Term[]): void => {
        this.#terms = terms;
      };
      const approach = { via, survivors: pool.usable, terms: this.#terms, piece, onPlanned, onStarted };
      const arrival = await attempt(this.#context, job, approach, teardown);
      const terms = this.#terms;
      const { received, prints } = arrival;
      const coefficients = terms.map(({ coefficient }) => coefficient);
      const fingerprints = prints.map(({ fingerprint }) => fingerprint);
      if (!received.fingerprint.equals(dotProduct(job.code.field, coefficients, fingerprints)))
        throw new RouteFault("the rebuilt bytes do not match the survivors' fingerprints");

      const doubt = await this.#judge.judge({ piece, terms, arrival, reader, sha256 });
      job.signal.throwIfAborted();
      const { store } = piece;
      const kept = store && (await arrival.commit(store.overwrite && doubt !== undefined));
      return { via, doubt, kept, sha256: received.sha256, data: received.data };
    });
  }
}
