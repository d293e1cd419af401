/** Tries survivors and ways across the network until some bytes pass every check, or nothing is left to try. */
import { at } from "../../core/arrays.js";
import { NetecError } from "../../core/errors.js";
import { dotProduct } from "../../core/galois.js";
import { findRepair } from "../../core/repair-plan.js";
import { withTeardown } from "../../core/teardown.js";
import { isProgrammed } from "../fabric/fabric.js";
import { SwitchUnavailable } from "../switch-link.js";
import { type Arrival, attempt, type Piece, type Received } from "./attempt.js";
import { type Agreement, crossCheck, type Disagreement } from "./cross-check.js";
import {
  BrokenHop,
  describeFault,
  type Job,
  LinkFault,
  type Plant,
  RouteFault,
  type Survivor,
  SurvivorFault,
  type Via,
} from "./job.js";
import type { Term } from "./route.js";
import { Spares } from "./spares.js";
import type { Stripe } from "./survey.js";
import { describeNext, Ways } from "./ways.js";

/** So many attempts may fail on links which can then be avoided, without using up a try. */
const DETOURS = 3;

export interface Rebuilt extends Pick<Received, "sha256" | "data"> {
  readonly via: Via;
  /** Why the bytes are not confirmed, if they are not. */
  readonly doubt?: string;
}

/** The checksum is wrong, and the next attempt leaves out another survivor that may be the cause. */
class Suspicion extends NetecError {}

/** Rebuilds pieces of one lost shard, and remembers from one to the next which survivors are at fault. */
export class Rebuilder {
  readonly #plant: Plant;
  readonly #job: Job;
  readonly #stripe: Stripe;
  /** Those still trusted, in the order of preference. */
  #survivors: readonly Survivor[];
  /** If the spares show damage but not where: the survivors still to be left out in turn, the present one first. */
  #suspects: Survivor[] | undefined;
  readonly #ways: Ways;
  /** How often each shard has been at an end of a broken hop. */
  readonly #brokenHops = new Map<number, number>();
  #detours = 0;
  /** What the latest attempt reads. */
  #terms: readonly Term[] = [];

  constructor(plant: Plant, job: Job, stripe: Stripe) {
    this.#plant = plant;
    this.#job = job;
    this.#stripe = stripe;
    this.#survivors = stripe.survivors;
    this.#ways = new Ways(job.via, plant.links.switches.some(isProgrammed));
  }

  rebuild(piece: Piece, sha256?: string): Promise<Rebuilt> {
    return withTeardown(async (teardown) => {
      const job = this.#job;
      const spares = teardown.keep(new Spares(this.#plant, job, piece));
      let isSwitchOut = false;
      for (;;) {
        job.signal.throwIfAborted();
        const via = this.#ways.next(isSwitchOut) as Via;
        this.#terms = this.#chooseTerms();
        try {
          return await this.#try(via, piece, spares, sha256);
        } catch (error) {
          if (error instanceof SurvivorFault) {
            for (const [shard, cause] of error.causes) this.#distrust(shard, cause);
          } else if (error instanceof Suspicion) {
            job.onSetback(error.message);
          } else if (error instanceof SwitchUnavailable && job.via === "auto") {
            isSwitchOut = true;
            job.onSetback(`${error.message}; ${describeNext(via, this.#ways.next(isSwitchOut) as Via)}`);
          } else if (error instanceof LinkFault && this.#detours++ < DETOURS) {
            job.onSetback(`${error.message}; planning anew`);
          } else if (error instanceof RouteFault) {
            this.#ways.countFailure(via);
            const next = this.#ways.next(isSwitchOut);
            if (!next) throw error;
            job.onSetback(`${error.message}; ${describeNext(via, next)}`);
            this.#preferOthers(error);
          } else throw error;
        }
      }
    });
  }

  /** A fault that names nobody for certain may still lie with one of the survivors that were read. */
  #preferOthers(fault: RouteFault): void {
    for (const shard of fault instanceof BrokenHop ? fault.shards : [])
      this.#brokenHops.set(shard, (this.#brokenHops.get(shard) ?? 0) + 1);
    const isUsed = (survivor: Survivor): number => Number(this.#terms.some(({ shard }) => shard === survivor.shard));
    this.#survivors = this.#survivors.toSorted((a, b) => isUsed(a) - isUsed(b));
  }

  /** Survivors at broken hops are left out as far as the others suffice, those at the most first. */
  get #usable(): Survivor[] {
    const { code, lost } = this.#job;
    let usable = this.#survivors.filter((survivor) => survivor !== this.#suspects?.[0]);
    for (const [avoided] of [...this.#brokenHops].sort(([, a], [, b]) => b - a)) {
      const others = usable.filter(({ shard }) => shard !== avoided);
      const shards = others.map(({ shard }) => shard);
      if (findRepair(code, lost.shard, shards)) usable = others;
    }
    return usable;
  }

  #chooseTerms(): Term[] {
    const { code, lost } = this.#job;
    const usable = new Map(this.#usable.map((one) => [one.shard, one]));
    const terms = findRepair(code, lost.shard, [...usable.keys()]);
    if (terms) return terms.map((term) => ({ ...(usable.get(term.shard) as Survivor), ...term }));
    const dropped = this.#stripe.survivors.filter(({ shard }) => !usable.has(shard));
    throw new NetecError(
      `too few survivors are left after the trouble with ${dropped.map(({ shard, host }) => `shard ${shard} on ${host.name}`).join(" and ")}`,
    );
  }

  #distrust(shard: number, cause: string): void {
    this.#survivors = this.#survivors.filter((survivor) => survivor.shard !== shard);
    this.#job.onSetback(cause, shard);
  }

  #sparesBeside(terms: readonly Term[]): Survivor[] {
    return this.#survivors.filter((survivor) => !terms.some(({ shard }) => shard === survivor.shard));
  }

  #try(via: Via, piece: Piece, spares: Spares, sha256?: string): Promise<Rebuilt> {
    return withTeardown(async (teardown) => {
      const job = this.#job;
      let startedAt = 0;
      const onStarted = (): void => {
        startedAt = performance.now();
        // A checksum says more than the spares can, so with one they are read only if it fails.
        if (!sha256) for (const spare of this.#sparesBeside(this.#terms)) spares.ask(spare);
      };
      const onPlanned = (terms: readonly Term[]): void => {
        this.#terms = terms;
      };
      const approach = { via, survivors: this.#usable, terms: this.#terms, piece, onPlanned, onStarted };
      const arrival = await attempt(this.#plant, job, approach, teardown);
      const terms = this.#terms;
      const { received, fingerprints } = arrival;
      const coefficients = terms.map(({ coefficient }) => coefficient);
      if (!received.fingerprint.equals(dotProduct(job.code.field, coefficients, fingerprints)))
        throw new RouteFault("the rebuilt bytes do not match the survivors' fingerprints");

      let doubt: string | undefined;
      if (sha256 === received.sha256) {
        const [cleared] = this.#suspects ?? [];
        if (cleared) this.#distrust(cleared.shard, describeFault(cleared, "it is damaged"));
      } else {
        const finding = await this.#consult(spares, terms, arrival, performance.now() - startedAt);
        doubt = this.#judge(finding, terms, piece, received, sha256);
      }
      job.signal.throwIfAborted();
      if (piece.store) await arrival.commit();
      return { via, doubt, sha256: received.sha256, data: received.data };
    });
  }

  /** What the spares say of the survivors that were used. A spare that is itself at fault is dropped. */
  async #consult(
    spares: Spares,
    terms: readonly Term[],
    arrival: Arrival,
    transferMs: number,
  ): Promise<Agreement | Disagreement> {
    let prints = terms.map(({ shard }, index) => [shard, at(arrival.fingerprints, index)] as const);
    for (const [spare, print] of await spares.collect(this.#sparesBeside(terms), transferMs)) {
      if (typeof print === "string") this.#distrust(spare.shard, describeFault(spare, print));
      else prints.push([spare.shard, print]);
    }
    const finding = crossCheck(this.#job.code, terms, prints);
    const culprit = this.#survivors.find(({ shard }) => !finding.agrees && shard === finding.culprit);
    if (!culprit) return finding;
    if (!this.#sparesBeside(terms).includes(culprit)) throw new SurvivorFault([[culprit, "it is damaged"]]);
    this.#distrust(culprit.shard, describeFault(culprit, "it is damaged"));
    prints = prints.filter(([shard]) => shard !== culprit.shard);
    return crossCheck(this.#job.code, terms, prints);
  }

  /** For bytes that no checksum has confirmed: throws unless they may stand, and returns the doubt that remains. */
  #judge(
    finding: Agreement | Disagreement,
    terms: readonly Term[],
    piece: Piece,
    { overhang }: Received,
    sha256?: string,
  ): string | undefined {
    const { code, requireConfirmation } = this.#job;
    const mismatch = "the rebuilt shard does not have the SHA-256 that was given";
    if (!finding.agrees) {
      const disagreement = `the survivors do not agree under ${code.name}: ${finding.diagnosis}`;
      if (!sha256) throw new NetecError(disagreement);
      this.#suspects =
        this.#suspects?.slice(1) ??
        this.#survivors.filter(
          ({ shard }) => finding.suspects.includes(shard) && terms.some((term) => term.shard === shard),
        );
      const [next] = this.#suspects;
      throw next
        ? new Suspicion(`${mismatch}; trying without shard ${next.shard}`)
        : new NetecError(`${mismatch}, and ${disagreement}`);
    }
    if (overhang > 0) {
      const cause = `the length is given as ${this.#stripe.shardBytes} B, but the shard has data up to ${piece.offset + overhang} B`;
      throw new NetecError(finding.doubt ? `${cause}, unless a survivor or the code is wrong` : cause);
    }
    if (sha256) {
      throw new NetecError(
        finding.doubt
          ? `${mismatch}: a survivor is damaged, or the code or the checksum is wrong, and no spare can show which`
          : `${mismatch}, although the survivors agree: check the checksum, and the shard's number and length`,
      );
    }
    const { misfits } = this.#stripe;
    if (finding.isUnchecked && misfits.length > 0) {
      throw new NetecError(
        "the survivors differ in length, and no spare is left to show which are right: " +
          `if shard ${misfits.join(" and ")} is the damaged one, leave it out`,
      );
    }
    if (finding.doubt && requireConfirmation) throw new NetecError(`the bytes are not confirmed: ${finding.doubt}`);
    return finding.doubt;
  }
}
