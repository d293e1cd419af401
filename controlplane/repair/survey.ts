/** Finds out what there is to rebuild a shard from: the survivors, the code, and the shard's length. */
import type { KnownCode } from "../../coding/code-names.js";
import { findRepair, planRepair } from "../../coding/repair-plan.js";
import { examine, explain } from "../../coding/stripe/explain.js";
import { emptyFingerprint, isZero } from "../../coding/stripe/fingerprints.js";
import { identifyCode } from "../../coding/stripe/identify.js";
import {
  allReach,
  haveEqualLengths,
  lengthObstacle,
  type Measurement,
  measureStripe,
  optionsForLost,
  wholeSymbols,
  withoutEmptyShards,
} from "../../coding/stripe/lengths.js";
import { predict, without } from "../../coding/stripe/relations.js";
import { shardsAre } from "../../coding/stripe/words.js";
import { InputError, messageOf, NetecError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import { AgentReader } from "./agent-reader.js";
import { describeFault, type RepairContext, type Request, type Survivor } from "./job.js";
import { statShards } from "./stat.js";

export interface Stripe extends KnownCode {
  /** All that are there, and those of them that may be read, in the caller's order. */
  readonly files: readonly Survivor[];
  readonly survivors: readonly Survivor[];
  /** Data shards that have no file, and count as zeros. */
  readonly empty: readonly number[];
  /** The length of a parity shard. */
  readonly bytes: number;
  /** The length of the lost one or, if that is not known, the most that it can be. */
  readonly shardBytes: number;
  /** Shards that are left out for their length, although it may be the others that are wrong. */
  readonly misfits: readonly number[];
  /** Why no bytes from this stripe can be confirmed by its spares, if none can. */
  readonly doubt?: string;
}

export interface Purpose {
  /** A checksum settles what the survivors' lengths leave open. */
  readonly hasChecksum?: boolean;
  /** Where a degraded read ends. If that is within the shard, the shard's own end does not matter. */
  readonly readEnd?: number;
}

/** One survey. Survivors that turn out to be at fault are dropped, and the stripe is measured again without them. */
class Surveyor {
  readonly #request: Request;
  readonly #purpose: Purpose;
  readonly #reader: AgentReader;
  #files: readonly Survivor[];
  /** Shards that have no usable file, and must not be taken for empty. */
  readonly #notEmpty: number[];
  readonly #reported = new Set<Survivor>();
  #doubt: string | undefined;

  constructor(context: RepairContext, request: Request, purpose: Purpose, files: readonly Survivor[]) {
    this.#request = request;
    this.#purpose = purpose;
    this.#files = files;
    this.#notEmpty = [request.lost.shard];
    this.#reader = new AgentReader(context, files, {
      signal: request.signal,
      onFault: ({ shard }, cause) => this.#drop(shard, cause),
    });
  }

  async run(): Promise<Stripe> {
    const known = await this.#findCode();
    const { lost, length, objectBytes } = this.#request;
    const options = { ...optionsForLost(lost.shard, length, objectBytes), without: this.#notEmpty };
    for (;;) {
      const measurement = measureStripe(known, this.#files, options);
      const stripe = this.#describe(known, measurement);
      const dropped = this.#notEmpty.length;
      const needsEnd = (this.#purpose.readEnd ?? Number.POSITIVE_INFINITY) > stripe.shardBytes;
      if (needsEnd && !this.#purpose.hasChecksum) this.#refuseLongerFile(stripe, measurement);
      if (needsEnd) await this.#checkBeyondEnd(stripe, measurement);
      if (this.#notEmpty.length === dropped) return { ...stripe, doubt: this.#doubt };
    }
  }

  close(): void {
    this.#reader.close();
  }

  async #findCode(): Promise<KnownCode> {
    const { codeChoice: choice, lost } = this.#request;
    if (choice.code) return choice;
    const { code, doubt } = await identifyCode({ choice, files: this.#files, lost: [lost.shard] }, this.#reader);
    this.#doubt = doubt;
    return { code };
  }

  #drop(shard: number, cause: string): void {
    const file = this.#files.find((file) => file.shard === shard);
    this.#request.onSetback(file ? describeFault(file, cause) : `shard ${shard} has no file, but is not empty`, shard);
    this.#files = without(this.#files, [shard]);
    this.#notEmpty.push(shard);
  }

  /** If every survivor reaches the length that was given, nothing beyond it is needed, and so none is too short. */
  #isLengthEnough({ code }: KnownCode): boolean {
    const { length } = this.#request;
    return length !== undefined && allReach(code, this.#files, length);
  }

  #describe(known: KnownCode, measurement: Measurement<Survivor>): Stripe {
    const { code } = known;
    const { lost, length, onSetback } = this.#request;
    const isLengthEnough = this.#isLengthEnough(known);
    const survivors = isLengthEnough ? this.#files : measurement.usable;
    const misfits = isLengthEnough ? [] : measurement.misfits;
    for (const { file, reason } of misfits.filter(({ file }) => !this.#reported.has(file))) {
      this.#reported.add(file);
      onSetback(describeFault(file, reason), file.shard);
    }
    // With too few survivors the length means nothing, so that is said first.
    try {
      const shards = survivors.map(({ shard }) => shard);
      planRepair(withoutEmptyShards(code, measurement.empty), lost.shard, shards);
    } catch (error) {
      if (misfits.length === 0) throw error;
      throw new NetecError(
        `${messageOf(error)}, since ${shardsAre(misfits.map(({ file }) => file.shard))} of the wrong length`,
      );
    }
    const obstacle = length === undefined ? undefined : lengthObstacle(code, lost.shard, length, this.#files);
    if (obstacle) throw new InputError(`the length given ${obstacle}`);
    return {
      ...known,
      files: this.#files,
      survivors,
      empty: measurement.empty,
      bytes: measurement.bytes,
      shardBytes: length ?? measurement.lengthOf(lost.shard).most,
      misfits: misfits.filter(({ isLeftover }) => !isLeftover).map(({ file }) => file.shard),
    };
  }

  /** Survivors that were all cut short would agree with one another, and outvote the one that was not. */
  #refuseLongerFile({ bytes }: Stripe, { misfits }: Measurement): void {
    const longer = misfits.find(({ file }) => file.bytes > bytes)?.file;
    if (!longer || this.#request.length !== undefined) return;
    throw new NetecError(
      `shard ${longer.shard} has ${longer.bytes} B and the others at most ${bytes} B, so either it has grown or they were ` +
        "cut short: leave the damaged ones out, or give the lost shard's length or checksum",
    );
  }

  /** A shard that ends before its stripe must be zero from there on. The fingerprints of the rest show whether it is. */
  async #checkBeyondEnd(stripe: Stripe, { usable }: Measurement<Survivor>): Promise<void> {
    const { code, shardBytes } = stripe;
    const { lost, length } = this.#request;
    const offset = wholeSymbols(code, shardBytes);
    const range = { offset, bytes: stripe.bytes - offset };
    if (range.bytes <= 0) return;
    const prints = [
      ...(await this.#reader.prints(usable, range)),
      ...stripe.empty.map((shard) => emptyFingerprint(shard, range)),
    ];
    const finding = examine(code, prints, [lost.shard]);
    const isLengthEnough = this.#isLengthEnough(stripe);
    if (finding.kind === "located" && !isLengthEnough && !finding.restsOnXor) {
      for (const shard of finding.damaged) this.#drop(shard, "it is damaged");
      this.#doubt ??= finding.doubt;
      return;
    }
    if (this.#purpose.hasChecksum || (isLengthEnough && finding.kind !== "agreement" && !haveEqualLengths(this.#files)))
      return;
    if (finding.kind !== "agreement" && !isLengthEnough)
      throw new NetecError(
        `the survivors do not agree under ${code.name}: ${await explain(code, finding, prints, this.#reader)}`,
      );

    if (finding.kind === "disagreement" || finding.kind === "mistake") {
      this.#doubt ??= `the survivors go on beyond the length given and disagree there, so it may cut off data`;
      return;
    }
    const beyond = predict(code, without(prints, finding.kind === "located" ? finding.damaged : []), lost.shard);
    if (!beyond || isZero(beyond)) return;
    const claim = length === undefined ? "the survivors' lengths put the shard's length at" : "the length is given as";
    const cause = `${claim} ${shardBytes} B, but by the survivors it goes on, and may have data up to ${stripe.bytes} B`;
    // Where some survivors stop short, the rest may be a write that was never committed.
    if (isLengthEnough && !haveEqualLengths(this.#files)) this.#doubt ??= cause;
    else throw new NetecError(cause);
  }
}

export function survey(context: RepairContext, request: Request, purpose: Purpose): Promise<Stripe> {
  return withTeardown(async (teardown) => {
    const { codeChoice, lost, survivors, signal } = request;
    const leaveSpare = (shards: readonly number[]): boolean => {
      const terms = codeChoice.code && findRepair(codeChoice.code, lost.shard, shards);
      return terms !== undefined && terms.length < shards.length;
    };
    const { present, absent } = await statShards(context, survivors, signal, leaveSpare);
    const options = optionsForLost(lost.shard, request.length, request.objectBytes);
    const empty = codeChoice.code ? measureStripe(codeChoice, present, options).empty : [];
    for (const { location, cause } of absent)
      if (!empty.includes(location.shard)) request.onSetback(describeFault(location, cause), location.shard);
    return teardown.keep(new Surveyor(context, request, purpose, present)).run();
  });
}
