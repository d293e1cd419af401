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
import { type Measurement, type Misfit, measureStripe, wholeSymbols } from "../../../coding/stripe/lengths.js";
import { predict, relationsAmong, without } from "../../../coding/stripe/relations.js";
import { nameShards, shardsAre } from "../../../coding/stripe/words.js";
import type { Damage } from "../../../protocol/generated/netec/v1/Damage.js";
import type { AgentReader } from "../agent-reader.js";
import type { Survivor } from "../job.js";
import type { Census } from "../stat.js";

import type { Findings } from "./findings.js";

/** Checks a stripe whose code is known. */
export class StripeCheck {
  /** Data shards that have no file, and count as zeros. */
  empty: readonly number[];
  /** Why the shards that are taken for sound may not be. */
  doubt: string | undefined;
  readonly #known: KnownCode;
  readonly #census: Census;
  readonly #reader: AgentReader;
  readonly #findings: Findings;
  readonly #measurement: Measurement<Survivor>;
  readonly #whole: ByteRange;
  #sound: readonly Survivor[];

  constructor(known: KnownCode, census: Census, reader: AgentReader, findings: Findings) {
    this.#known = known;
    this.#census = census;
    this.#reader = reader;
    this.#findings = findings;
    this.#measurement = measureStripe(known, census.present);
    this.#whole = { offset: 0, bytes: this.#measurement.bytes };
    this.#sound = this.#measurement.usable;
    this.empty = this.#measurement.empty;
  }

  /** Returns the shards that it has located by their contents. */
  async run(): Promise<readonly number[]> {
    const { code } = this.#known;
    await this.#findMoreEmptyShards();
    const prints = await this.#prints(this.#whole);
    const finding = examine(code, prints, []);
    // Headers that differ in few bytes can look like one damaged shard.
    const header = finding.kind === "located" ? await findMagicHeader(this.#reader, this.#sound) : undefined;
    const located = finding.kind === "located" && !header ? finding.damaged : [];
    if (header) this.#findings.undecided.add(header);
    else if (finding.kind === "located") this.doubt = finding.doubt;
    else if (finding.kind === "agreement") this.#noteLimits(prints);
    else
      this.#findings.undecided.add(
        `the shards do not agree under ${code.name}: ${await explain(code, finding, prints, this.#reader)}`,
      );

    if (finding.kind !== "agreement" && located.length === 0) this.doubt = "the shards that are left do not agree";
    this.#sound = without(this.#sound, located);
    this.empty = this.empty.filter((shard) => !located.includes(shard));
    for (const file of this.#census.present.filter(({ shard }) => located.includes(shard)))
      this.#findings.blame(file, "it does not agree with the others", await this.#findLength(file));
    // A damaged file's length proves nothing against the others'.
    const { misfits } = measureStripe(this.#known, without(this.#census.present, located));
    for (const misfit of this.#measurement.misfits)
      await this.#judgeMisfit(
        misfit,
        misfits.some(({ file }) => file === misfit.file),
        prints,
      );
    return located;
  }

  async #prints(range: ByteRange, empty: readonly number[] = this.empty): Promise<ShardFingerprint[]> {
    return [
      ...(await this.#reader.prints(this.#sound, range)),
      ...empty.map((shard) => emptyFingerprint(shard, range)),
    ];
  }

  /** Whether the sound shards give a shard any data from one offset to another. They may be too few to tell. */
  async #hasData(shard: number, from: number, to: number): Promise<boolean | undefined> {
    const { code } = this.#known;
    const offset = wholeSymbols(code, from);
    const fingerprint = predict(
      code,
      await this.#prints({ offset, bytes: Math.max(0, wholeSymbols(code, to) - offset) }),
      shard,
    );
    return fingerprint && !isZero(fingerprint);
  }

  /** An object that ends with a whole cell leaves no partial one to prove later shards empty, but the parity can show it. */
  async #findMoreEmptyShards(): Promise<void> {
    const absent = this.#census.absent.filter(({ isMissing }) => isMissing).map(({ location }) => location.shard);
    const more = absent.filter((shard) => this.#measurement.lengthOf(shard).least === 0 && !this.empty.includes(shard));
    // A stripe with no bytes at all has no parity to show anything.
    if (!this.#known.cellBytes || this.#whole.bytes === 0 || more.length === 0) return;
    const finding = examine(this.#known.code, await this.#prints(this.#whole, [...this.empty, ...more]), []);
    if (
      finding.kind !== "agreement" &&
      (finding.kind !== "located" || finding.damaged.some((shard) => more.includes(shard)))
    )
      return;
    this.empty = [...this.empty, ...more];
    this.#findings.notes.add(`${shardsAre(more)} absent, and by the others empty or all zeros`);
  }

  #noteLimits(prints: readonly ShardFingerprint[]): void {
    const relations = [...relationsAmong(this.#known.code, prints)];
    const unchecked = prints
      .map(({ shard }) => shard)
      .filter((shard) => !relations.some(({ weights }) => weights.has(shard)));
    if (unchecked.length > 0) {
      this.#findings.undecided.add(`too few shards are left to check ${nameShards(unchecked)}`);
      this.doubt = NO_SPARE;
    } else if (prints.length > 0 && prints.every(({ fingerprint }) => isZero(fingerprint))) {
      this.#findings.notes.add(ALL_ZEROS);
    }
  }

  /** A damaged file may have grown or been cut short, so its length stands only if its true data ends there. */
  async #findLength({ shard, bytes }: Survivor): Promise<Pick<Damage, "length" | "doubt">> {
    const bounds = [this.#census.present, this.#sound].map((files) =>
      measureStripe(this.#known, files).lengthOf(shard),
    );
    const least = Math.min(...bounds.map(({ least }) => least));
    const most = Math.max(...bounds.map(({ most }) => most));
    if (least === most) return {};
    const isOwnLength = bytes >= least && bytes <= most && !(await this.#hasData(shard, bytes, this.#whole.bytes));
    const length = isOwnLength ? bytes : most;
    if (await this.#hasData(shard, Math.max(0, length - this.#known.code.field.bits / 8), length)) return { length };
    return { length, doubt: `the length of ${length} B for shard ${shard} is a guess, since its data ends in zeros` };
  }

  async #judgeMisfit(
    { file, reason, isLeftover }: Misfit<Survivor>,
    isStillMisfit: boolean,
    prints: readonly ShardFingerprint[],
  ): Promise<void> {
    const { code } = this.#known;
    const findings = this.#findings;
    const isShortData = isLeftover && isDataShard(code, file.shard) && !hasEqualShards(code);
    if (!isStillMisfit)
      findings.leaveOpen(file, "it was left out for its length, which only a damaged shard contradicts");
    else if (isShortData && !(await this.#hasData(file.shard, file.bytes, this.#whole.bytes)))
      findings.leaveOpen(file, `${reason}, unless a later shard has grown; it is not known to lack any data`);
    else if (isLeftover) findings.blame(file, reason);
    else if (file.bytes > this.#whole.bytes && prints.every(({ fingerprint }) => isZero(fingerprint)))
      findings.leaveOpen(file, `${reason}, and the others hold no data`);
    else
      findings.blame(file, reason, {
        doubt: `shard ${file.shard} may have the right length, and the others the wrong one`,
      });
  }
}
