import type { Code } from "../../coding/codes.js";
import { findRepair } from "../../coding/repair-plan.js";
import { withoutEmptyShards } from "../../coding/stripe/lengths.js";
import { without } from "../../coding/stripe/relations.js";
import { NetecError } from "../../util/errors.js";
import { BrokenHop, describeFault, type RouteFault } from "./faults.js";
import type { Request, Survivor } from "./request.js";
import type { Stripe } from "./survey.js";

/** The survivors that a repair still trusts. Each failed attempt may remove some, or change their order. */
export class SurvivorPool {
  /** These are in order of preference. */
  trusted: readonly Survivor[];
  /** Data shards that have no file, and count as zeros. */
  empty: readonly number[];
  /**
   * If the spares show that there is damage but not where, these sets of shards are left out in turn until the checksum
   * matches. The first set is the one that is left out now.
   */
  suspects: readonly (readonly number[])[] | undefined;
  readonly #request: Request;
  readonly #stripe: Stripe;
  /** How often each shard has been at an end of a broken hop. */
  readonly #brokenHops = new Map<number, number>();

  constructor(request: Request, stripe: Stripe) {
    this.#request = request;
    this.#stripe = stripe;
    this.trusted = stripe.survivors;
    this.empty = stripe.empty;
  }

  /** The code by which to choose survivors. It asks for none of the empty shards. */
  get code(): Code {
    return withoutEmptyShards(this.#stripe.code, this.empty);
  }

  /**
   * Returns the survivors from which the next plan may choose, or throws if they are too few. Survivors at broken hops
   * are left out as long as the rest are enough, starting with those that were at the most broken hops. The same goes,
   * before them, for the survivors that are not `isReachable`.
   */
  candidates(isReachable: (survivor: Survivor) => boolean = () => true): Survivor[] {
    let candidates = without(this.trusted, this.suspects?.[0] ?? []);
    const reachable = candidates.filter(isReachable);
    if (reachable.length < candidates.length && this.areEnough(reachable)) candidates = reachable;
    for (const [avoided] of [...this.#brokenHops].sort(([, a], [, b]) => b - a)) {
      const others = without(candidates, [avoided]);
      if (this.areEnough(others)) candidates = others;
    }
    if (this.areEnough(candidates)) return candidates;

    const dropped = this.#stripe.survivors.filter((survivor) => !candidates.includes(survivor));
    const names = dropped.map(({ shard, host }) => `shard ${shard} on ${host.name}`);
    throw new NetecError(
      `too few survivors are left after the trouble with ${names.join(" and ") || "the empty shards"}`,
    );
  }

  /** Returns whether the lost shard can be rebuilt from these survivors. */
  areEnough(survivors: readonly Survivor[]): boolean {
    const shards = survivors.map(({ shard }) => shard);
    return findRepair(this.code, this.#request.lost.shard, shards) !== undefined;
  }

  /** Returns the trusted survivors that a transfer does not read. They serve to check the ones that it does. */
  sparesBeside(terms: readonly Survivor[]): Survivor[] {
    return this.trusted.filter((survivor) => !terms.some(({ shard }) => shard === survivor.shard));
  }

  /** Stops using a shard, and reports `reason` as a warning. */
  distrust(shard: number, reason: string): void {
    this.trusted = without(this.trusted, [shard]);
    this.empty = this.empty.filter((other) => other !== shard);
    this.#request.onWarning(reason, shard);
  }

  markDamaged(shard: number): void {
    const survivor = this.trusted.find((survivor) => survivor.shard === shard);
    this.distrust(
      shard,
      survivor ? describeFault(survivor, "it is damaged") : `shard ${shard} has no file, but is not empty`,
    );
  }

  /** Moves the survivors that were read to the back. A fault that names none of them may still lie with one. */
  preferOthers(fault: RouteFault, terms: readonly Survivor[]): void {
    for (const shard of fault instanceof BrokenHop ? fault.shards : [])
      this.#brokenHops.set(shard, (this.#brokenHops.get(shard) ?? 0) + 1);
    const spares = this.sparesBeside(terms);
    this.trusted = [...spares, ...this.trusted.filter((survivor) => !spares.includes(survivor))];
  }
}
