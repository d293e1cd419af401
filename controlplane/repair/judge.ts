/** Decides whether rebuilt bytes may stand, and whether they are confirmed. docs/verification.md states what that promises. */

import { ALL_ZEROS, NO_SPARE, relationsOfTerms, whyUnconfirmed } from "../../coding/stripe/confirm.js";
import { examine, explain } from "../../coding/stripe/explain.js";
import {
  emptyFingerprint,
  isZero,
  type ShardFingerprint,
  type StripeReader,
} from "../../coding/stripe/fingerprints.js";
import { findMagicHeader } from "../../coding/stripe/headers.js";
import { measureStripe } from "../../coding/stripe/lengths.js";
import { without } from "../../coding/stripe/relations.js";
import { nameShards } from "../../coding/stripe/words.js";
import { NetecError } from "../../util/errors.js";
import type { Arrival, Piece, Received } from "./attempt.js";
import type { Request } from "./job.js";
import type { Term } from "./route.js";
import type { Stripe } from "./survey.js";
import type { SurvivorPool } from "./survivor-pool.js";

const MISMATCH = "the rebuilt shard does not have the SHA-256 that was given";
const MINIO_NAME = /(^|\/)part\.\d+$/;

/** The pool has changed, and the next attempt reads other survivors. */
export class TryAgain extends NetecError {}

/** One attempt's outcome, and the means to look further. */
export interface Evidence {
  readonly piece: Piece;
  readonly terms: readonly Term[];
  readonly arrival: Arrival;
  readonly reader: StripeReader;
  readonly sha256?: string;
}

export class Judge {
  readonly #request: Request;
  readonly #stripe: Stripe;
  readonly #pool: SurvivorPool;
  /** Doubt about which survivors are sound outlasts the attempt that raised it. */
  #standingDoubt: string | undefined;

  constructor(request: Request, stripe: Stripe, pool: SurvivorPool) {
    this.#request = request;
    this.#stripe = stripe;
    this.#pool = pool;
    this.#standingDoubt = request.doubt ?? stripe.doubt;
  }

  /** Throws unless the bytes may stand. Returns why they are not confirmed, if they are not. */
  async judge(evidence: Evidence): Promise<string | undefined> {
    const { piece, terms, arrival, reader, sha256 } = evidence;
    const { code, bytes, shardBytes, misfits } = this.#stripe;
    const { lost, requireConfirmation } = this.#request;
    if (sha256 === arrival.received.sha256) {
      for (const shard of this.#pool.suspects?.[0] ?? []) this.#pool.markDamaged(shard);
      return undefined;
    }

    const prints = await this.#agreeingPrints(evidence);
    // Part of a shard may well be zeros, and an empty shard has no bytes to be wrong.
    const isWholeShard = piece.keptBytes === shardBytes && (shardBytes > 0 || bytes === 0);
    const isAllZeros = isWholeShard && prints.every(({ fingerprint }) => isZero(fingerprint));
    const unconfirmed = whyUnconfirmed(code, lost.shard, terms, prints);
    if (unconfirmed && piece.offset === 0) await refuseHeaders(reader, terms);
    if (unconfirmed === NO_SPARE && misfits.length > 0 && !sha256) {
      throw new NetecError(
        "the survivors differ in length, and no spare is left to show which are right: " +
          `if shard ${misfits.join(" and ")} is the damaged one, leave it out`,
      );
    }
    const contentDoubt = this.#standingDoubt ?? (isAllZeros && unconfirmed !== NO_SPARE ? ALL_ZEROS : unconfirmed);
    const lengthDoubt = this.#doubtLength(piece, arrival.received);
    this.#refuseOverhang(piece, arrival.received);
    if (sha256) throw new NetecError(explainMismatch(contentDoubt, lengthDoubt));

    const isLikeMinio = unconfirmed === NO_SPARE && terms.every(({ path }) => MINIO_NAME.test(path));
    const minioDoubt = isLikeMinio
      ? "if these are MinIO's part files, the hash in each block's header is wrong"
      : undefined;
    const doubt = [contentDoubt, lengthDoubt, minioDoubt].filter(Boolean).join("; ") || undefined;
    if (doubt && requireConfirmation) throw new NetecError(`the bytes are not confirmed: ${doubt}`);
    return doubt;
  }

  /** The prints of the terms and of the spares that agree with them. It throws if the terms cannot be trusted. */
  async #agreeingPrints(evidence: Evidence): Promise<ShardFingerprint[]> {
    const { piece, terms, arrival, reader, sha256 } = evidence;
    const { code } = this.#stripe;
    const pool = this.#pool;
    const empty = pool.empty.map((shard) => emptyFingerprint(shard, piece));
    const prints = [...arrival.prints, ...empty, ...(await reader.prints(pool.sparesBeside(terms), piece))];
    if (relationsOfTerms(code, terms, prints).every(({ holds }) => holds)) return prints;

    // Headers that differ in few bytes can look like one damaged shard.
    await refuseHeaders(reader, terms);
    const finding = examine(code, prints, [this.#request.lost.shard]);
    if (finding.kind === "agreement") return prints;
    if (finding.kind === "located" && !finding.restsOnXor) {
      const { damaged } = finding;
      this.#standingDoubt ??= finding.doubt;
      for (const shard of damaged) pool.markDamaged(shard);
      if ([...terms, ...empty].some(({ shard }) => damaged.includes(shard))) throw new TryAgain();
      return without(prints, damaged);
    }

    if (sha256 && finding.kind !== "mistake")
      this.#tryNextSuspects(finding.kind === "located" ? [finding.damaged] : finding.suspects, terms);
    const disagreement = `the survivors do not agree under ${code.name}: ${await explain(code, finding, prints, reader)}`;
    throw new NetecError(sha256 ? `${MISMATCH}, and ${disagreement}` : disagreement);
  }

  /** A checksum can tell which suspects are guilty, so each set is left out in turn. This returns when none is left. */
  #tryNextSuspects(suspects: readonly (readonly number[])[], terms: readonly Term[]): void {
    const pool = this.#pool;
    const isWorthTrying = (shards: readonly number[]): boolean =>
      terms.some(({ shard }) => shards.includes(shard)) && pool.termsAmong(without(pool.trusted, shards)) !== undefined;
    pool.suspects = pool.suspects?.slice(1) ?? suspects.filter(isWorthTrying);
    const [next] = pool.suspects;
    if (!next) return;
    this.#request.onSetback(`${MISMATCH}; trying without ${nameShards(next)}`);
    throw new TryAgain();
  }

  /** Zeros at the end of a rebuilt shard may be its own, or only what pads it to the stripe's length. */
  #doubtLength({ offset, keptBytes }: Piece, { dataEnd }: Received): string | undefined {
    const { lost, length } = this.#request;
    if (length !== undefined) return undefined;
    // A survivor that was found damaged proves nothing, but if it was short it still shows that the lost one may be.
    const bounds = [this.#stripe.files, this.#pool.trusted].map((files) =>
      measureStripe(this.#stripe, files).lengthOf(lost.shard),
    );
    const least = Math.min(...bounds.map(({ least }) => least));
    const certain = Math.max(least, dataEnd > 0 ? offset + dataEnd : 0);
    if (certain >= offset + keptBytes) return undefined;
    const { shardBytes } = this.#stripe;
    return (
      `the length of ${shardBytes} B is a guess: the shard may end anywhere from ${certain} B on, since zeros follow there; ` +
      "give its length or the object's size"
    );
  }

  /** A length may end inside a 16-bit symbol, whose other byte must then be zero. */
  #refuseOverhang({ offset }: Piece, { overhang }: Received): void {
    if (overhang === 0) return;
    throw new NetecError(
      `the length is given as ${this.#stripe.shardBytes} B, but the shard has data up to ${offset + overhang} B`,
    );
  }
}

async function refuseHeaders(reader: StripeReader, terms: readonly Term[]): Promise<void> {
  const header = await findMagicHeader(reader, terms);
  if (header) throw new NetecError(header);
}

function explainMismatch(contentDoubt: string | undefined, lengthDoubt: string | undefined): string {
  if (lengthDoubt) return `${MISMATCH}, and ${lengthDoubt}`;
  return contentDoubt
    ? `${MISMATCH}: a survivor is damaged, or the code or the checksum is wrong, and no spare can show which`
    : `${MISMATCH}, although the survivors agree: check the checksum, and the shard's number and length`;
}
