/**
 * Step 5 of a repair: decides whether rebuilt bytes are accepted, and whether they are confirmed. docs/verification.md
 * states what that promises.
 */
import { dotProduct } from "../../coding/galois.js";
import { ALL_ZEROS, findWhyUnconfirmed, NO_SPARE, relationsOfTerms } from "../../coding/stripe/confirm.js";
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
import type { Received__Output as Received } from "../../protocol/generated/netec/v1/Received.js";
import { NetecError } from "../../util/errors.js";
import { RouteFault, SurvivorsChanged } from "./faults.js";
import type { Piece, Request, Survivor } from "./request.js";
import type { Stripe } from "./survey.js";
import type { SurvivorPool } from "./survivor-pool.js";
import type { Arrival } from "./transfer.js";

const MISMATCH = "the rebuilt shard does not have the SHA-256 that was given";
const MINIO_HINT = "if these are MinIO's part files, the hash in each block's header is wrong";
const MINIO_NAME = /(^|\/)part\.\d+$/;

/** The result for bytes that are accepted. */
export interface Verdict {
  /** This is undefined if the bytes are confirmed. */
  readonly whyUnconfirmed?: string;
}

/** Verifies each attempt of one repair, and removes from the pool the survivors that turn out to be damaged. */
export class Verifier {
  readonly #request: Request;
  readonly #stripe: Stripe;
  readonly #pool: SurvivorPool;
  /** Once it is uncertain which survivors are intact, no later attempt can be confirmed by them either. */
  #whySurvivorsAreSuspect: string | undefined;

  constructor(request: Request, stripe: Stripe, pool: SurvivorPool) {
    this.#request = request;
    this.#stripe = stripe;
    this.#pool = pool;
    this.#whySurvivorsAreSuspect = request.whyUnconfirmed ?? stripe.whyUnconfirmed;
  }

  /** Throws if the bytes are not accepted. `reader` reads the spares, and `sha256` is the caller's checksum. */
  async verify(arrival: Arrival, reader: StripeReader, sha256?: string): Promise<Verdict> {
    this.#checkTransfer(arrival);
    const { piece, terms } = arrival;
    const { code, bytes, shardBytes, wrongLengths } = this.#stripe;
    const { lost, requireConfirmation } = this.#request;
    if (sha256 === arrival.received.sha256) {
      for (const shard of this.#pool.suspects?.[0] ?? []) this.#pool.markDamaged(shard);
      return {};
    }

    const fingerprints = await this.#findAgreeingShards(arrival, reader, sha256);
    // Part of a shard may well be zeros, and an empty shard has no bytes to be wrong.
    const isWholeShard = piece.outputBytes === shardBytes && (shardBytes > 0 || bytes === 0);
    const isAllZeros = isWholeShard && fingerprints.every(({ fingerprint }) => isZero(fingerprint));
    const whySparesCannotConfirm = findWhyUnconfirmed(code, lost.shard, terms, fingerprints);
    if (whySparesCannotConfirm && piece.offset === 0) await refuseHeaders(reader, terms);
    if (whySparesCannotConfirm === NO_SPARE && wrongLengths.length > 0 && !sha256) {
      throw new NetecError(
        "the survivors differ in length, and no spare is left to show which are right: " +
          `if shard ${wrongLengths.join(" and ")} is the damaged one, leave it out`,
      );
    }
    const hasOnlyZeroWitnesses = isAllZeros && whySparesCannotConfirm !== NO_SPARE;
    const whyContentIsUnconfirmed =
      this.#whySurvivorsAreSuspect ?? (hasOnlyZeroWitnesses ? ALL_ZEROS : whySparesCannotConfirm);
    const whyLengthIsUnconfirmed = this.#checkLength(piece, arrival.received);
    this.#refuseDataBeyondLength(piece, arrival.received);
    if (sha256) throw new NetecError(explainMismatch(whyContentIsUnconfirmed, whyLengthIsUnconfirmed));

    const isLikeMinio = whySparesCannotConfirm === NO_SPARE && terms.every(({ path }) => MINIO_NAME.test(path));
    const reasons = [whyContentIsUnconfirmed, whyLengthIsUnconfirmed, isLikeMinio && MINIO_HINT].filter(Boolean);
    if (reasons.length === 0) return {};
    const whyUnconfirmed = reasons.join("; ");
    if (requireConfirmation) throw new NetecError(`the bytes are not confirmed: ${whyUnconfirmed}`);
    return { whyUnconfirmed };
  }

  /** Checks that the receiver got the weighted sum of what the senders read. This finds any fault of the transfer itself. */
  #checkTransfer({ terms, fingerprints, received }: Arrival): void {
    const coefficients = terms.map(({ coefficient }) => coefficient);
    const values = fingerprints.map(({ fingerprint }) => fingerprint);
    if (!received.fingerprint.equals(dotProduct(this.#stripe.code.field, coefficients, values)))
      throw new RouteFault("the rebuilt bytes do not match the survivors' fingerprints");
  }

  /** Returns the fingerprints of the terms and of the spares that agree with them. It throws if a term may be damaged. */
  async #findAgreeingShards(arrival: Arrival, reader: StripeReader, sha256?: string): Promise<ShardFingerprint[]> {
    const { piece, terms } = arrival;
    const { code } = this.#stripe;
    const pool = this.#pool;
    const empty = pool.empty.map((shard) => emptyFingerprint(shard, piece));
    const spares = await reader.fingerprints(pool.sparesBeside(terms), piece);
    const fingerprints = [...arrival.fingerprints, ...empty, ...spares];
    if (relationsOfTerms(code, terms, fingerprints).every(({ holds }) => holds)) return fingerprints;

    // Headers that differ in few bytes can look like one damaged shard.
    await refuseHeaders(reader, terms);
    const finding = examine(code, fingerprints, [this.#request.lost.shard]);
    if (finding.kind === "agreement") return fingerprints;
    if (finding.kind === "located" && !finding.restsOnXor) {
      const { damaged } = finding;
      this.#whySurvivorsAreSuspect ??= finding.whyUnconfirmed;
      for (const shard of damaged) pool.markDamaged(shard);
      if ([...terms, ...empty].some(({ shard }) => damaged.includes(shard))) throw new SurvivorsChanged();
      return without(fingerprints, damaged);
    }

    if (sha256 && finding.kind !== "mistake")
      this.#tryNextSuspects(finding.kind === "located" ? [finding.damaged] : finding.suspects, terms);
    const disagreement = `the survivors do not agree under ${code.name}: ${await explain(code, finding, fingerprints, reader)}`;
    throw new NetecError(sha256 ? `${MISMATCH}, and ${disagreement}` : disagreement);
  }

  /** A checksum can show which set of suspects is damaged, so each set is left out in turn. This returns when none is left. */
  #tryNextSuspects(suspects: readonly (readonly number[])[], terms: readonly Survivor[]): void {
    const pool = this.#pool;
    const isWorthTrying = (shards: readonly number[]): boolean =>
      terms.some(({ shard }) => shards.includes(shard)) && pool.areEnough(without(pool.trusted, shards));
    pool.suspects = pool.suspects?.slice(1) ?? suspects.filter(isWorthTrying);
    const [next] = pool.suspects;
    if (!next) return;
    this.#request.onWarning(`${MISMATCH}; trying without ${nameShards(next)}`);
    throw new SurvivorsChanged();
  }

  /** Returns why the length is a guess, if it is. Zeros at the end may be the shard's own, or only padding to the stripe's length. */
  #checkLength({ offset, outputBytes }: Piece, { dataEnd }: Received): string | undefined {
    const { lost, length } = this.#request;
    if (length !== undefined) return undefined;
    // A survivor that was found damaged proves nothing, but if it was short it still shows that the lost one may be.
    const bounds = [this.#stripe.files, this.#pool.trusted].map((files) =>
      measureStripe(this.#stripe, files).lengthOf(lost.shard),
    );
    const min = Math.min(...bounds.map(({ min }) => min));
    const certain = Math.max(min, dataEnd > 0 ? offset + dataEnd : 0);
    if (certain >= offset + outputBytes) return undefined;
    const { shardBytes } = this.#stripe;
    return (
      `the length of ${shardBytes} B is a guess: the shard may end anywhere from ${certain} B on, since zeros follow there; ` +
      "give its length or the object's size"
    );
  }

  /** A length may end inside a 16-bit symbol, whose other byte must then be zero. */
  #refuseDataBeyondLength({ offset }: Piece, { overhang }: Received): void {
    if (overhang === 0) return;
    throw new NetecError(
      `the length is given as ${this.#stripe.shardBytes} B, but the shard has data up to ${offset + overhang} B`,
    );
  }
}

async function refuseHeaders(reader: StripeReader, terms: readonly Survivor[]): Promise<void> {
  const header = await findMagicHeader(reader, terms);
  if (header) throw new NetecError(header);
}

function explainMismatch(
  whyContentIsUnconfirmed: string | undefined,
  whyLengthIsUnconfirmed: string | undefined,
): string {
  if (whyLengthIsUnconfirmed) return `${MISMATCH}, and ${whyLengthIsUnconfirmed}`;
  return whyContentIsUnconfirmed
    ? `${MISMATCH}: a survivor is damaged, or the code or the checksum is wrong, and no spare can show which`
    : `${MISMATCH}, although the survivors agree: check the checksum, and the shard's number and length`;
}
