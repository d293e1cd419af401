/** `--code auto`: works out from a stripe's shards which built-in code made them. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { range } from "../../util/arrays.js";
import { InputError, NetecError } from "../../util/errors.js";
import type { UnknownCode } from "../code-names.js";
import type { Code } from "../codes.js";
import { GaloisField } from "../galois.js";
import { RowSpace } from "../row-space.js";
import { codesOfShape, codesWithRoomFor, findFittingCode, MAX_SHARDS_SEARCHED, shardCountOf } from "./candidates.js";
import { NUMBERED_FROM_ONE } from "./explain.js";
import { emptyFingerprint, isZero, type ShardFingerprint, type StripeReader } from "./fingerprints.js";
import { findHeader, findMagicHeader } from "./headers.js";
import { measureStripe, type SizedShard } from "./lengths.js";
import { locateDamage } from "./locate.js";
import { fitsCode, predict, relationsAmong, without } from "./relations.js";

/** Hundreds of codes are tried, so each gets only a short search for damage. */
const MAX_SETS_PER_CODE = 500;

export interface IdentifyRequest {
  readonly choice: UnknownCode;
  readonly files: readonly SizedShard[];
  /** The shards that are to be rebuilt, on which all codes that fit must agree. */
  readonly lost: readonly number[];
  /** How many shards the stripe has, if that is known. */
  readonly shardCount?: number;
}

/** A code under which the shards agree, once those in `damaged` are left out. */
interface Fit {
  readonly code: Code;
  readonly damaged: readonly number[];
  readonly intact: readonly ShardFingerprint[];
}

/** Lists the codes to try, with the fewest data shards first. A code with more may fit as well, but leaves fewer spares. */
function candidatesFor({ choice: { shape }, files, lost, shardCount }: IdentifyRequest): Code[] {
  const minShards = shardCountOf(files, lost);
  if (shape && minShards > shape.k + shape.r)
    throw new InputError(
      `a ${shape.k}+${shape.r} code has no shard ${minShards - 1}, since shards are numbered from 0`,
    );
  if (shape) return codesOfShape(shape.k, shape.r);
  if (minShards > MAX_SHARDS_SEARCHED)
    throw new InputError(`for more than ${MAX_SHARDS_SEARCHED} shards, auto needs the code's shape, as in auto-40-4`);
  return range(files.length)
    .slice(1)
    .flatMap((k) => (shardCount ? codesOfShape(k, shardCount - k) : codesWithRoomFor(k, minShards)));
}

/** With `locatesDamage`, a code may also fit once some shards are left out for their contents. */
async function tryCode(
  code: Code,
  files: readonly SizedShard[],
  fingerprintsOf: (bytes: number) => Promise<ShardFingerprint[]>,
  locatesDamage: boolean,
): Promise<Fit | undefined> {
  const { bytes, usable, wrongLengths } = measureStripe({ code }, files);
  if (usable.length <= code.k) return undefined;
  const wrongLengthShards = wrongLengths.map(({ file }) => file.shard);
  const fingerprints = without(await fingerprintsOf(bytes), wrongLengthShards);
  if (!locatesDamage && !fitsCode(code, fingerprints)) return undefined;
  const finding = locateDamage(code, fingerprints, MAX_SETS_PER_CODE);
  if (finding.kind === "disagreement") return undefined;
  // Shards that only a plain XOR checks would fit half the families.
  if (finding.kind === "located" && finding.restsOnXor && fingerprints.length - code.k > 2) return undefined;
  const located = finding.kind === "located" ? finding.damaged : [];
  const intact = without(fingerprints, located);
  const isEvidence = fitsCode(code, intact) && intact.some(({ fingerprint }) => !isZero(fingerprint));
  return isEvidence ? { code, damaged: [...wrongLengthShards, ...located], intact } : undefined;
}

async function whyNoneFits(
  { choice, files }: IdentifyRequest,
  reader: StripeReader,
  fingerprintsOf: (bytes: number) => Promise<ShardFingerprint[]>,
): Promise<string> {
  const k = choice.shape?.k ?? 1;
  if (files.length > 1 && files.every(({ shard }) => shard > 0)) {
    const fingerprints = await fingerprintsOf(Math.max(...files.map(({ bytes }) => bytes)));
    const shifted = fingerprints.map((file) => ({ ...file, shard: file.shard - 1 }));
    if (fingerprints.some(({ fingerprint }) => !isZero(fingerprint)) && findFittingCode(k, shifted, []))
      return NUMBERED_FROM_ONE;
  }
  const header = files.length > 1 ? await findHeader(reader, files, k) : undefined;
  if (header) return header;
  if (files.length <= k) return `it takes a spare survivor, and there are only ${files.length} in all`;
  return "no built-in code fits the survivors; there may be no spare among them, or several may be damaged or all zeros";
}

/**
 * A parity shard that comes straight after the data could instead be one more data shard, which holds only zeros. This
 * finds a code under which it is.
 */
function findCodeWithZeroData({ code, intact }: Fit, shard: number): Code | undefined {
  const fingerprints = [...intact];
  for (let k = code.k + 1; k < shardCountOf(intact); k++) {
    const file = intact.find((file) => file.shard === k - 1);
    if (file && !isZero(file.fingerprint)) return undefined;
    if (!file) fingerprints.push(emptyFingerprint(k - 1, { bytes: 0 }));
    const found =
      k > shard &&
      shard >= code.k &&
      codesWithRoomFor(k, shardCountOf(intact)).find((other) => fitsCode(other, fingerprints));
    if (found) return found;
  }
  return undefined;
}

/** Throws if another code that fits as well would rebuild one of these shards differently. */
function refuseAmbiguousCodes(best: Fit, others: readonly Fit[], shards: readonly number[]): void {
  // If the last data shard has data, the likelier code is the one that needs no shard of zeros after it.
  const lastData = best.intact.find(({ shard }) => shard === best.code.k - 1);
  const isZeroDataLikely = lastData !== undefined && isZero(lastData.fingerprint);
  for (const other of others) {
    for (const shard of shards) {
      const ours = predict(best.code, best.intact, shard);
      const theirs = predict(other.code, other.intact, shard);
      if (!ours || !theirs || ours.equals(theirs)) continue;
      if (shard >= best.code.k && shard < other.code.k && isZero(theirs) && !isZeroDataLikely) continue;
      throw new NetecError(
        `cannot work out the code: the survivors fit both ${best.code.name} and ${other.code.name}, ` +
          `which give different bytes for shard ${shard}; name the right one`,
      );
    }
  }
}

/**
 * Shards that are mostly zeros, or alike, put a code to few tests, and among so many candidates one may pass by chance.
 * Each spare tests the code once for every independent shard. Leaving a shard out as damaged makes passing easier.
 */
function mayFitByChance({ code, intact, damaged }: Fit): boolean {
  const space = new RowSpace(GaloisField.of(8));
  const independent = intact.filter(({ fingerprint }) => space.add([...fingerprint])).length;
  const spares = [...relationsAmong(code, intact)].length;
  return spares * independent < 2 * (1 + damaged.length);
}

export interface Identification {
  readonly code: Code;
  /** Why a shard that is rebuilt under this code cannot be confirmed, if it cannot. */
  readonly whyUnconfirmed?: string;
}

/** Throws if no code fits, or if those that fit best would rebuild different bytes. */
export async function identifyCode(request: IdentifyRequest, reader: StripeReader): Promise<Identification> {
  const { choice, files, lost } = request;
  const header = await findMagicHeader(reader, files);
  if (header) throw new NetecError(`cannot work out the code: ${header}`);
  // Nearly all candidates take the stripe to have the same length, so the files are seldom read twice.
  const reads = new Map<number, Promise<ShardFingerprint[]>>();
  const fingerprintsOf = (bytes: number): Promise<ShardFingerprint[]> => {
    const fingerprints = reads.get(bytes) ?? reader.fingerprints(files, { offset: 0, bytes });
    reads.set(bytes, fingerprints);
    return fingerprints;
  };
  const fits: Fit[] = [];
  const candidates = candidatesFor(request);
  for (const locatesDamage of [false, true]) {
    if (fits.some(({ damaged }) => damaged.length === 0)) break;
    for (const code of candidates) {
      const fit = await tryCode(code, files, fingerprintsOf, locatesDamage);
      if (fit) fits.push(fit);
      // Yielding keeps a long search from blocking the controller's other work.
      await nextTurn();
    }
  }

  const fewest = Math.min(...fits.map(({ damaged }) => damaged.length));
  const [best, ...others] = fits.filter(({ damaged }) => damaged.length === fewest);
  if (!best) throw new NetecError(`cannot work out the code: ${await whyNoneFits(request, reader, fingerprintsOf)}`);
  const rebuilt = [...lost, ...best.damaged];
  refuseAmbiguousCodes(best, others, rebuilt);
  const { code } = best;
  if (mayFitByChance(best))
    return { code, whyUnconfirmed: `the survivors hold too little data to be sure that the code is ${code.name}` };
  for (const shard of choice.shape ? [] : rebuilt) {
    const other = findCodeWithZeroData(best, shard);
    if (other)
      return {
        code,
        whyUnconfirmed: `${other.name} fits too, if shard ${shard} holds only zeros; give the code or its shape, as in ${code.k}+${code.rows.length - code.k}`,
      };
  }
  return { code };
}
