import type { Code } from "../../coding/codes.js";
import { findRepair } from "../../coding/repair-plan.js";
import { withoutEmptyShards } from "../../coding/stripe/lengths.js";
import { without } from "../../coding/stripe/relations.js";
import { NetecError } from "../../util/errors.js";
import { BrokenHop, describeFault, type Request, type RouteFault, type Survivor } from "./job.js";
import type { Term } from "./route.js";
import type { Stripe } from "./survey.js";

/** The survivors that a repair still trusts, and which of them to read next. */
export class SurvivorPool {
  /** In the order of preference. */
  trusted: readonly Survivor[];
  /** Data shards that have no file, and count as zeros. */
  empty: readonly number[];
  /** If the spares show damage but not where: the sets of shards still to be left out in turn, the present one first. */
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

  /** Those that may be read. Survivors at broken hops are left out as far as the others suffice, those at the most first. */
  get usable(): Survivor[] {
    let usable = without(this.trusted, this.suspects?.[0] ?? []);
    for (const [avoided] of [...this.#brokenHops].sort(([, a], [, b]) => b - a)) {
      const others = without(usable, [avoided]);
      if (this.termsAmong(others)) usable = others;
    }
    return usable;
  }

  termsAmong(survivors: readonly Survivor[]): Term[] | undefined {
    const byShard = new Map(survivors.map((survivor) => [survivor.shard, survivor]));
    const terms = findRepair(this.code, this.#request.lost.shard, [...byShard.keys()]);
    return terms?.map((term) => ({ ...(byShard.get(term.shard) as Survivor), ...term }));
  }

  chooseTerms(): Term[] {
    const { usable } = this;
    const terms = this.termsAmong(usable);
    if (terms) return terms;
    const dropped = this.#stripe.survivors.filter((survivor) => !usable.includes(survivor));
    const names = dropped.map(({ shard, host }) => `shard ${shard} on ${host.name}`);
    throw new NetecError(
      `too few survivors are left after the trouble with ${names.join(" and ") || "the empty shards"}`,
    );
  }

  sparesBeside(terms: readonly Term[]): Survivor[] {
    return this.trusted.filter((survivor) => !terms.some(({ shard }) => shard === survivor.shard));
  }

  /** `reason` is the whole message. */
  distrust(shard: number, reason: string): void {
    this.trusted = without(this.trusted, [shard]);
    this.empty = this.empty.filter((other) => other !== shard);
    this.#request.onSetback(reason, shard);
  }

  markDamaged(shard: number): void {
    const survivor = this.trusted.find((survivor) => survivor.shard === shard);
    this.distrust(
      shard,
      survivor ? describeFault(survivor, "it is damaged") : `shard ${shard} has no file, but is not empty`,
    );
  }

  /** A fault that names nobody for certain may still lie with one of the survivors that were read. */
  preferOthers(fault: RouteFault, terms: readonly Term[]): void {
    for (const shard of fault instanceof BrokenHop ? fault.shards : [])
      this.#brokenHops.set(shard, (this.#brokenHops.get(shard) ?? 0) + 1);
    const spares = this.sparesBeside(terms);
    this.trusted = [...spares, ...this.trusted.filter((survivor) => !spares.includes(survivor))];
  }
}
