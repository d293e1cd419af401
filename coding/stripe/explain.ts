/** Says why a stripe's shards disagree, with the most specific cause that fits. */
import type { Code } from "../codes.js";
import { findFittingCode } from "./candidates.js";
import { isZero, type ShardFingerprint, type StripeReader } from "./fingerprints.js";
import { findHeader } from "./headers.js";
import { type Disagreement, type Finding, type LocatedDamage, locateDamage, zeroedShards } from "./locate.js";
import { fitsCode } from "./relations.js";
import { nameShards, shardsAre } from "./words.js";

export const NUMBERED_FROM_ONE = "the shards seem to be numbered from 1, but netec numbers them from 0";

/** The shards are not damaged. The caller has named the wrong code, or has numbered them wrongly. */
export interface Mistake {
  readonly kind: "mistake";
  readonly explanation: string;
}

/** Like `locateDamage`, but it first rules out that the code or the numbering is wrong, which can look like damage. */
export function examine(
  code: Code,
  fingerprints: readonly ShardFingerprint[],
  lost: readonly number[],
): Finding | Mistake {
  const finding = locateDamage(code, fingerprints);
  if (finding.kind === "agreement") return finding;
  // With a zeroed shard, another code may well fit by chance. So if zeroed shards explain everything, none is tried.
  const blamesZeros =
    finding.kind === "located" && finding.damaged.every((shard) => zeroedShards(fingerprints).includes(shard));
  const other = blamesZeros ? undefined : findFittingCode(code.k, fingerprints, lost);
  // A code with more data shards has fewer spares, and so fits more easily by chance.
  const maxDataShards = finding.kind === "located" ? code.k + finding.damaged.length : Number.POSITIVE_INFINITY;
  if (other && other.k <= maxDataShards) return { kind: "mistake", explanation: `they do agree under ${other.name}` };
  const shifted = fingerprints.map((file) => ({ ...file, shard: file.shard - 1 }));
  if (shifted.every(({ shard }) => shard >= 0) && !blamesZeros && fitsCode(code, shifted))
    return { kind: "mistake", explanation: NUMBERED_FROM_ONE };
  return finding;
}

function describeDamage({ spares, outvoted }: Disagreement): string {
  if (outvoted.length > 0)
    return `${nameShards(outvoted)} has data where the others have zeros, which agree under any code; several of those may be damaged`;
  if (spares === 1)
    return "either the code is wrong or one or several shards are damaged, and there are too few spares to tell which";
  return "no single damaged shard explains it, so several may be damaged; also check the code and the shards' order";
}

/** Lists the files that are all zeros or short, as hints for an operator who must work out which is damaged. */
function describeSuspiciousFiles(fingerprints: readonly ShardFingerprint[]): string[] {
  const zeroed = zeroedShards(fingerprints);
  const longest = Math.max(...fingerprints.map(({ bytes }) => bytes));
  const short = fingerprints.filter(({ bytes }) => bytes < longest).map(({ shard }) => shard);
  return [
    ...(zeroed.length > 0 ? [`${shardsAre(zeroed)} all zeros`] : []),
    ...(short.length > 0 ? [`${shardsAre(short)} shorter than the others`] : []),
  ];
}

/** Explains a finding that makes the shards unusable. The words follow "the shards do not agree under the code". */
export async function explain(
  code: Code,
  finding: Disagreement | LocatedDamage | Mistake,
  fingerprints: readonly ShardFingerprint[],
  reader: StripeReader,
): Promise<string> {
  if (finding.kind === "mistake") return finding.explanation;
  if (finding.kind === "located")
    return `either the code or the shards' order is wrong, or ${shardsAre(finding.damaged)} damaged`;
  const files = fingerprints.filter(({ bytes }) => bytes > 0);
  const hasData = files.some(({ fingerprint }) => !isZero(fingerprint));
  const header = hasData ? await findHeader(reader, files, code.k) : undefined;
  if (header) return header;
  const hints = describeSuspiciousFiles(fingerprints);
  return describeDamage(finding) + (hints.length > 0 ? ` (${hints.join("; ")})` : "");
}
