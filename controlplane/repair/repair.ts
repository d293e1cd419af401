/**
 * A repair, from top to bottom. It has six steps, and each returns a value for the steps after it:
 *
 * 1. Survey: find out which survivors exist, what the code is, and how long the lost shard is.
 * 2. Plan: wait for a turn on a route, then choose the survivors to read and their paths.
 * 3. Reserve: take the slots in the switches, and book the links.
 * 4. Transfer: have the agents send, and wait until the receiver has the sum.
 * 5. Verify: check the sum against the survivors' fingerprints, and the survivors against the spares.
 * 6. Commit: have the receiver rename its temporary file to the shard's name.
 *
 * Steps 2 to 6 are one attempt. If an attempt fails, the next one may use other survivors or another route.
 */
import { wholeSymbols } from "../../coding/stripe/lengths.js";
import { withTeardown } from "../../util/teardown.js";
import { AgentReader } from "./agent-reader.js";
import { Attempt } from "./attempt.js";
import { commit } from "./commit.js";
import { describeFault } from "./faults.js";
import type { Piece, RepairContext, Request, Survivor, Via } from "./request.js";
import { Retries } from "./retries.js";
import { chainRoute } from "./routes/chain.js";
import { hostRoute } from "./routes/host.js";
import type { Plan, Route } from "./routes/route.js";
import { switchRoute } from "./routes/switch.js";
import { type Stripe, survey } from "./survey.js";
import { SurvivorPool } from "./survivor-pool.js";
import { startTransfer } from "./transfer.js";
import { Verifier } from "./verify.js";

const ROUTES: Readonly<Record<Via, Route>> = {
  switch: switchRoute,
  chain: chainRoute,
  host: hostRoute,
};

/** A piece that has passed verification. */
export interface Rebuilt {
  readonly via: Via;
  readonly sha256: string;
  /** The bytes themselves, if the piece was not stored. */
  readonly data: Buffer;
  /** This is undefined if the bytes are confirmed. */
  readonly whyUnconfirmed?: string;
  /** The path at which a replaced file was kept, if one was. */
  readonly oldFilePath?: string;
}

export interface RepairOptions {
  /** The checksum that the shard must have, if the caller knows it. */
  readonly sha256?: string;
  readonly overwrite: boolean;
  onSurveyed(stripe: Stripe): void;
}

/** Rebuilds a whole shard into its file. */
export async function repairShard(context: RepairContext, request: Request, options: RepairOptions): Promise<Rebuilt> {
  const { sha256, overwrite } = options;

  // 1. Survey.
  const stripe = await survey(context, request, { hasChecksum: sha256 !== undefined });
  options.onSurveyed(stripe);

  const wholeShard: Piece = {
    offset: 0,
    bytes: wholeSymbols(stripe.code, stripe.shardBytes),
    outputBytes: stripe.shardBytes,
    store: { overwrite },
  };
  return new Rebuilder(context, request, stripe).rebuild(wholeShard, sha256);
}

/** Rebuilds pieces of one lost shard. From one piece to the next, it remembers which survivors and routes have failed. */
export class Rebuilder {
  readonly #context: RepairContext;
  readonly #request: Request;
  readonly #pool: SurvivorPool;
  readonly #verifier: Verifier;
  readonly #retries: Retries;

  constructor(context: RepairContext, request: Request, stripe: Stripe) {
    this.#context = context;
    this.#request = request;
    this.#pool = new SurvivorPool(request, stripe);
    this.#verifier = new Verifier(request, stripe, this.#pool);
    this.#retries = new Retries(context, request, this.#pool);
  }

  /** Makes attempts until one passes verification. It throws when nothing is left to try. */
  rebuild(piece: Piece, sha256?: string): Promise<Rebuilt> {
    return withTeardown(async (teardown) => {
      const { signal } = this.#request;
      const pool = this.#pool;
      const onFault = (spare: Survivor, cause: string): void => pool.distrust(spare.shard, describeFault(spare, cause));
      const reader = teardown.keep(new AgentReader(this.#context, pool.trusted, { signal, onFault }));
      this.#retries.startPiece();
      for (;;) {
        signal.throwIfAborted();
        const rebuilt = await this.#attempt(piece, reader, sha256);
        if (rebuilt) return rebuilt;
      }
    });
  }

  /** Returns undefined if the attempt failed and another one may succeed. */
  async #attempt(piece: Piece, reader: AgentReader, sha256?: string): Promise<Rebuilt | undefined> {
    const pool = this.#pool;
    const via = this.#retries.nextRoute();
    const candidates = this.#retries.candidates(via);
    const attempt = new Attempt(this.#context, this.#request, pool.code, via, piece);
    let plan: Plan<Survivor> | undefined;
    try {
      // 2. Plan.
      attempt.setQueued(true);
      const turn = await ROUTES[via].waitForTurn(attempt, candidates);
      plan = turn.plan();

      // 3. Reserve. Nothing was awaited since the plan was made, so no other repair has taken what it counts on.
      const reservation = await plan.reserve();
      attempt.setQueued(false);

      // 4. Transfer. The spares are read meanwhile, unless there is a checksum, which proves more than they can.
      const transfer = await startTransfer(attempt, plan, reservation);
      if (!sha256) reader.prefetch(pool.sparesBeside(plan.terms), piece);
      const arrival = await transfer.finish();
      // The senders, slots and links are free from here on. The receiver keeps the bytes until the attempt is closed.
      await attempt.teardown.close();

      // 5. Verify.
      const verdict = await this.#verifier.verify(arrival, reader, sha256);
      attempt.signal.throwIfAborted();

      // 6. Commit.
      const oldFilePath = await commit(attempt, arrival, verdict);

      await attempt.close();
      return {
        via,
        sha256: arrival.received.sha256,
        data: arrival.received.data,
        whyUnconfirmed: verdict.whyUnconfirmed,
        oldFilePath,
      };
    } catch (error) {
      await attempt.close();
      await this.#retries.recover(error, via, plan?.terms ?? []);
      return undefined;
    }
  }
}
