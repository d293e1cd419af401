/** Step 1 of a repair: finds out which survivors exist, what the code is, and how long the lost shard is. */
import type { KnownCode } from "../../coding/code-names.js";
import { findRepair, planRepair } from "../../coding/repair-plan.js";
import { examine, explain } from "../../coding/stripe/explain.js";
import { emptyFingerprint, isZero } from "../../coding/stripe/fingerprints.js";
import { identifyCode } from "../../coding/stripe/identify.js";
import { haveEqualLengths, wholeSymbols } from "../../coding/stripe/lengths.js";
import { predict, without } from "../../coding/stripe/relations.js";
import { type LengthSurvey, surveyLengths, type WantedShard } from "../../coding/stripe/survey.js";
import { shardsAre } from "../../coding/stripe/words.js";
import { InputError, messageOf, NetecError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import { AgentReader } from "./agent-reader.js";
import { describeFault } from "./faults.js";
import type { RepairContext, Request, Survivor } from "./request.js";
import { statShards } from "./stat.js";

/** What a survey has found. */
export interface Stripe extends KnownCode {
  /** All the files that exist, in the caller's order. */
  readonly files: readonly Survivor[];
  /** Those of them that may be read. */
  readonly survivors: readonly Survivor[];
  /** Data shards that have no file, and count as zeros. */
  readonly empty: readonly number[];
  /** The length of a parity shard. */
  readonly bytes: number;
  /** The length of the lost shard or, if that is not known, its upper bound. */
  readonly shardBytes: number;
  /** Shards that are left out for their length, although it may be the others that are wrong. */
  readonly wrongLengths: readonly number[];
  /** Why no bytes from this stripe can be confirmed by its spares, if none can. */
  readonly whyUnconfirmed?: string;
}

export interface SurveyOptions {
  /** A checksum settles what the survivors' lengths leave open. */
  readonly hasChecksum?: boolean;
  /** Where a degraded read ends. If that is within the shard, the shard's own end does not matter. */
  readonly readEnd?: number;
}

function wantedShardOf({ lost, length, objectBytes }: Request): WantedShard {
  return { shard: lost.shard, length, objectBytes };
}

/** One survey. Survivors that turn out to be at fault are dropped, and the stripe is measured again without them. */
class Surveyor {
  readonly #request: Request;
  readonly #options: SurveyOptions;
  readonly #reader: AgentReader;
  #files: readonly Survivor[];
  /** Shards that have no usable file, and must not be taken for empty. */
  readonly #dropped: number[] = [];
  readonly #reported = new Set<Survivor>();
  #whyUnconfirmed: string | undefined;

  constructor(context: RepairContext, request: Request, options: SurveyOptions, files: readonly Survivor[]) {
    this.#request = request;
    this.#options = options;
    this.#files = files;
    this.#reader = new AgentReader(context, files, {
      signal: request.signal,
      onFault: ({ shard }, cause) => this.#drop(shard, cause),
    });
  }

  async run(): Promise<Stripe> {
    const known = await this.#findCode();
    for (;;) {
      const lengths = surveyLengths(known, this.#files, wantedShardOf(this.#request), this.#dropped);
      const stripe = this.#describe(known, lengths);
      const droppedBefore = this.#dropped.length;
      const needsEnd = (this.#options.readEnd ?? Number.POSITIVE_INFINITY) > stripe.shardBytes;
      if (needsEnd && !this.#options.hasChecksum) this.#refuseLongerFile(lengths);
      if (needsEnd) await this.#checkBeyondEnd(stripe, lengths);
      if (this.#dropped.length === droppedBefore) return { ...stripe, whyUnconfirmed: this.#whyUnconfirmed };
    }
  }

  close(): void {
    this.#reader.close();
  }

  async #findCode(): Promise<KnownCode> {
    const { codeChoice: choice, lost } = this.#request;
    if (choice.code) return choice;
    const { code, whyUnconfirmed } = await identifyCode(
      { choice, files: this.#files, lost: [lost.shard] },
      this.#reader,
    );
    this.#whyUnconfirmed = whyUnconfirmed;
    return { code };
  }

  #drop(shard: number, cause: string): void {
    const file = this.#files.find((file) => file.shard === shard);
    this.#request.onWarning(file ? describeFault(file, cause) : `shard ${shard} has no file, but is not empty`, shard);
    this.#files = without(this.#files, [shard]);
    this.#dropped.push(shard);
  }

  /** Warns of the files that are skipped, and throws if the rest cannot give the shard. */
  #describe(known: KnownCode, lengths: LengthSurvey<Survivor>): Stripe {
    const { measurement, survivors, skipped, planningCode, shardBytes, lengthError } = lengths;
    const { lost, onWarning } = this.#request;
    for (const { file, reason } of skipped) {
      if (!this.#reported.has(file)) onWarning(describeFault(file, reason), file.shard);
      this.#reported.add(file);
    }
    // With too few survivors the length means nothing, so that error comes first.
    try {
      const shards = survivors.map(({ shard }) => shard);
      planRepair(planningCode, lost.shard, shards);
    } catch (error) {
      if (skipped.length === 0) throw error;
      const skippedShards = skipped.map(({ file }) => file.shard);
      throw new NetecError(`${messageOf(error)}, since ${shardsAre(skippedShards)} of the wrong length`);
    }
    if (lengthError) throw new InputError(`the length given ${lengthError}`);
    return {
      ...known,
      files: this.#files,
      survivors,
      empty: measurement.empty,
      bytes: measurement.bytes,
      shardBytes,
      wrongLengths: skipped.filter(({ isLeftover }) => !isLeftover).map(({ file }) => file.shard),
    };
  }

  /** Survivors that were all cut short would agree with one another, and outvote the one that was not. */
  #refuseLongerFile({ measurement: { bytes, wrongLengths } }: LengthSurvey<Survivor>): void {
    const longer = wrongLengths.find(({ file }) => file.bytes > bytes)?.file;
    if (!longer || this.#request.length !== undefined) return;
    throw new NetecError(
      `shard ${longer.shard} has ${longer.bytes} B and the others at most ${bytes} B, so either it has grown or they were ` +
        "cut short: leave the damaged ones out, or give the lost shard's length or checksum",
    );
  }

  /** A shard that ends before its stripe must be zero from there on. The fingerprints of the rest show whether it is. */
  async #checkBeyondEnd(stripe: Stripe, { measurement, isLengthEnough }: LengthSurvey<Survivor>): Promise<void> {
    const { code, shardBytes } = stripe;
    const { lost, length } = this.#request;
    const offset = wholeSymbols(code, shardBytes);
    const range = { offset, bytes: stripe.bytes - offset };
    if (range.bytes <= 0) return;
    const fingerprints = [
      ...(await this.#reader.fingerprints(measurement.usable, range)),
      ...stripe.empty.map((shard) => emptyFingerprint(shard, range)),
    ];
    const finding = examine(code, fingerprints, [lost.shard]);
    if (finding.kind === "located" && !isLengthEnough && !finding.restsOnXor) {
      for (const shard of finding.damaged) this.#drop(shard, "it is damaged");
      this.#whyUnconfirmed ??= finding.whyUnconfirmed;
      return;
    }
    // Where some survivors stop short, what lies beyond may be a write that was never committed.
    const mayBeUncommitted = isLengthEnough && !haveEqualLengths(this.#files);
    if (this.#options.hasChecksum || (mayBeUncommitted && finding.kind !== "agreement")) return;
    if (finding.kind !== "agreement" && !isLengthEnough)
      throw new NetecError(
        `the survivors do not agree under ${code.name}: ${await explain(code, finding, fingerprints, this.#reader)}`,
      );

    if (finding.kind === "disagreement" || finding.kind === "mistake") {
      this.#whyUnconfirmed ??= `the survivors go on beyond the length given and disagree there, so it may cut off data`;
      return;
    }
    const beyond = predict(code, without(fingerprints, finding.kind === "located" ? finding.damaged : []), lost.shard);
    if (!beyond || isZero(beyond)) return;
    const claim = length === undefined ? "the survivors' lengths put the shard's length at" : "the length is given as";
    const cause = `${claim} ${shardBytes} B, but by the survivors it goes on, and may have data up to ${stripe.bytes} B`;
    if (mayBeUncommitted) this.#whyUnconfirmed ??= cause;
    else throw new NetecError(cause);
  }
}

export function survey(context: RepairContext, request: Request, options: SurveyOptions): Promise<Stripe> {
  return withTeardown(async (teardown) => {
    const { codeChoice, lost, survivors, signal } = request;
    const includeSpare = (shards: readonly number[]): boolean => {
      const terms = codeChoice.code && findRepair(codeChoice.code, lost.shard, shards);
      return terms !== undefined && terms.length < shards.length;
    };
    const { present, absent } = await statShards(context, survivors, signal, includeSpare);
    // A data shard that is known to be empty needs no file, so its absence deserves no warning.
    const empty = codeChoice.code ? surveyLengths(codeChoice, present, wantedShardOf(request)).measurement.empty : [];
    for (const { location, cause } of absent)
      if (!empty.includes(location.shard)) request.onWarning(describeFault(location, cause), location.shard);
    return teardown.keep(new Surveyor(context, request, options, present)).run();
  });
}
