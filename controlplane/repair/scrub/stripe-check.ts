import type { KnownCode } from "../../../coding/code-names.js";
import { hasEqualShards, isDataShard } from "../../../coding/codes.js";
import { ALL_ZEROS, NO_SPARE } from "../../../coding/stripe/confirm.js";
import { examine, explain } from "../../../coding/stripe/explain.js";
import {
  type ByteRange,
  emptyFingerprint,
  isZero,
  type ShardFingerprint,
} from "../../../coding/stripe/fingerprints.js";
import { findMagicHeader } from "../../../coding/stripe/headers.js";
import { type Measurement, measureStripe, type WrongLength, wholeSymbols } from "../../../coding/stripe/lengths.js";
import { predict, relationsAmong, without } from "../../../coding/stripe/relations.js";
import { nameShards, shardsAre } from "../../../coding/stripe/words.js";
import type { Damage } from "../../../protocol/generated/netec/v1/Damage.js";
import type { AgentReader } from "../agent-reader.js";
import type { Survivor } from "../request.js";
import type { ShardFiles } from "../stat.js";
import type { Findings } from "./findings.js";

/** Checks a stripe whose code is known. */
export class StripeCheck {
  /** Data shards that have no file, and count as zeros. */
  empty: readonly number[];
  /** Why the shards that are taken for intact may not be. */
  whyUnconfirmed: string | undefined;
  readonly #known: KnownCode;
  readonly #files: ShardFiles;
  readonly #reader: AgentReader;
  readonly #findings: Findings;
  readonly #measurement: Measurement<Survivor>;
  readonly #whole: ByteRange;
  #intact: readonly Survivor[];

  constructor(known: KnownCode, files: ShardFiles, reader: AgentReader, findings: Findings) {
    this.#known = known;
    this.#files = files;
    this.#reader = reader;
    this.#findings = findings;
    this.#measurement = measureStripe(known, files.present);
    this.#whole = { offset: 0, bytes: this.#measurement.bytes };
    this.#intact = this.#measurement.usable;
    this.empty = this.#measurement.empty;
  }

  /** Returns the shards that it has located by their contents. */
  async run(): Promise<readonly number[]> {
    const { code } = this.#known;
    await this.#findMoreEmptyShards();
    const fingerprints = await this.#fingerprints(this.#whole);
    const finding = examine(code, fingerprints, []);
    // Headers that differ in few bytes can look like one damaged shard.
    const header = finding.kind === "located" ? await findMagicHeader(this.#reader, this.#intact) : undefined;
    const located = finding.kind === "located" && !header ? finding.damaged : [];
    if (header) this.#findings.undecided.add(header);
    else if (finding.kind === "located") this.whyUnconfirmed = finding.whyUnconfirmed;
    else if (finding.kind === "agreement") this.#noteLimits(fingerprints);
    else
      this.#findings.undecided.add(
        `the shards do not agree under ${code.name}: ${await explain(code, finding, fingerprints, this.#reader)}`,
      );

    if (finding.kind !== "agreement" && located.length === 0)
      this.whyUnconfirmed = "no shard can be confirmed until the disagreement is explained";
    this.#intact = without(this.#intact, located);
    this.empty = this.empty.filter((shard) => !located.includes(shard));
    for (const file of this.#files.present.filter(({ shard }) => located.includes(shard)))
      this.#findings.markDamaged(file, "it does not agree with the others", await this.#findLength(file));
    // A damaged file's length proves nothing against the others'.
    const { wrongLengths } = measureStripe(this.#known, without(this.#files.present, located));
    for (const wrongLength of this.#measurement.wrongLengths) {
      const isStillWrong = wrongLengths.some(({ file }) => file === wrongLength.file);
      await this.#judgeWrongLength(wrongLength, isStillWrong, fingerprints);
    }
    return located;
  }

  async #fingerprints(range: ByteRange, empty: readonly number[] = this.empty): Promise<ShardFingerprint[]> {
    return [
      ...(await this.#reader.fingerprints(this.#intact, range)),
      ...empty.map((shard) => emptyFingerprint(shard, range)),
    ];
  }

  /** Returns whether, by the intact shards, a shard has any data between two offsets. It is undefined if they are too few. */
  async #hasData(shard: number, from: number, to: number): Promise<boolean | undefined> {
    const { code } = this.#known;
    const offset = wholeSymbols(code, from);
    const fingerprint = predict(
      code,
      await this.#fingerprints({ offset, bytes: Math.max(0, wholeSymbols(code, to) - offset) }),
      shard,
    );
    return fingerprint && !isZero(fingerprint);
  }

  /** If an object ends with a whole cell, the lengths do not prove that later shards are empty. The parity can prove it. */
  async #findMoreEmptyShards(): Promise<void> {
    const absent = this.#files.absent.filter(({ isMissing }) => isMissing).map(({ location }) => location.shard);
    const more = absent.filter((shard) => this.#measurement.lengthOf(shard).min === 0 && !this.empty.includes(shard));
    // A stripe with no bytes at all has no parity to show anything.
    if (!this.#known.cellBytes || this.#whole.bytes === 0 || more.length === 0) return;
    const finding = examine(this.#known.code, await this.#fingerprints(this.#whole, [...this.empty, ...more]), []);
    const isDamageElsewhere = finding.kind === "located" && !finding.damaged.some((shard) => more.includes(shard));
    if (finding.kind !== "agreement" && !isDamageElsewhere) return;
    this.empty = [...this.empty, ...more];
    this.#findings.notes.add(`${shardsAre(more)} absent, and by the others empty or all zeros`);
  }

  #noteLimits(fingerprints: readonly ShardFingerprint[]): void {
    const relations = [...relationsAmong(this.#known.code, fingerprints)];
    const unchecked = fingerprints
      .map(({ shard }) => shard)
      .filter((shard) => !relations.some(({ weights }) => weights.has(shard)));
    if (unchecked.length > 0) {
      this.#findings.undecided.add(`too few shards are left to check ${nameShards(unchecked)}`);
      this.whyUnconfirmed = NO_SPARE;
    } else if (fingerprints.length > 0 && fingerprints.every(({ fingerprint }) => isZero(fingerprint))) {
      this.#findings.notes.add(ALL_ZEROS);
    }
  }

  /** A damaged file may have grown or been cut short, so its length is believed only if its true data ends there. */
  async #findLength({ shard, bytes }: Survivor): Promise<Pick<Damage, "length" | "doubt">> {
    const bounds = [this.#files.present, this.#intact].map((files) =>
      measureStripe(this.#known, files).lengthOf(shard),
    );
    const min = Math.min(...bounds.map(({ min }) => min));
    const max = Math.max(...bounds.map(({ max }) => max));
    if (min === max) return {};
    const isOwnLength = bytes >= min && bytes <= max && !(await this.#hasData(shard, bytes, this.#whole.bytes));
    const length = isOwnLength ? bytes : max;
    if (await this.#hasData(shard, Math.max(0, length - this.#known.code.field.bits / 8), length)) return { length };
    return { length, doubt: `the length of ${length} B for shard ${shard} is a guess, since its data ends in zeros` };
  }

  async #judgeWrongLength(
    { file, reason, isLeftover }: WrongLength<Survivor>,
    isStillWrong: boolean,
    fingerprints: readonly ShardFingerprint[],
  ): Promise<void> {
    const { code } = this.#known;
    const findings = this.#findings;
    const isShortData = isLeftover && isDataShard(code, file.shard) && !hasEqualShards(code);
    if (!isStillWrong)
      findings.markUndecided(file, "it was left out for its length, which only a damaged shard contradicts");
    else if (isShortData && !(await this.#hasData(file.shard, file.bytes, this.#whole.bytes)))
      findings.markUndecided(file, `${reason}, unless a later shard has grown; it is not known to lack any data`);
    else if (isLeftover) findings.markDamaged(file, reason);
    else if (file.bytes > this.#whole.bytes && fingerprints.every(({ fingerprint }) => isZero(fingerprint)))
      findings.markUndecided(file, `${reason}, and the others hold no data`);
    else
      findings.markDamaged(file, reason, {
        doubt: `shard ${file.shard} may have the right length, and the others the wrong one`,
      });
  }
}
