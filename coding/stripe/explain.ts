/** Says why a stripe's shards disagree, with the most specific cause that fits. */
import type { Code } from "../codes.js";
import { findFittingCode } from "./candidates.js";
import { isZero, type ShardFingerprint, type StripeReader } from "./fingerprints.js";
import { findHeader } from "./headers.js";
import { type Disagreement, type Finding, type LocatedDamage, locateDamage, zeroedShards } from "./locate.js";
import { fitsCode } from "./relations.js";
import { nameShards, shardsAre } from "./words.js";

export const NUMBERED_FROM_ONE = "the shards seem to be numbered from 1, but netec numbers them from 0";

/** The shards agree if something else that the caller said is changed. */
export interface Mistake {
  readonly kind: "mistake";
  readonly explanation: string;
}

/** Like `locateDamage`, but it first rules out that the code or the numbering is wrong, which can look like damage. */
export function examine(code: Code, prints: readonly ShardFingerprint[], lost: readonly number[]): Finding | Mistake {
  const finding = locateDamage(code, prints);
  if (finding.kind === "agreement") return finding;
  // A zeroed shard makes chance fits likely, so where one explains all, that stands.
  const blamesZeros =
    finding.kind === "located" && finding.damaged.every((shard) => zeroedShards(prints).includes(shard));
  const other = blamesZeros ? undefined : findFittingCode(code.k, prints, lost);
  // A code with more data shards has fewer spares, and so fits more easily by chance.
  const mostDataShards = finding.kind === "located" ? code.k + finding.damaged.length : Number.POSITIVE_INFINITY;
  if (other && other.k <= mostDataShards) return { kind: "mistake", explanation: `they do agree under ${other.name}` };
  const shifted = prints.map((print) => ({ ...print, shard: print.shard - 1 }));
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

/** What stands out about the files, for someone who must guess which is at fault. */
function describeOddities(prints: readonly ShardFingerprint[]): string[] {
  const zeroed = zeroedShards(prints);
  const longest = Math.max(...prints.map(({ bytes }) => bytes));
  const short = prints.filter(({ bytes }) => bytes < longest).map(({ shard }) => shard);
  return [
    ...(zeroed.length > 0 ? [`${shardsAre(zeroed)} all zeros`] : []),
    ...(short.length > 0 ? [`${shardsAre(short)} shorter than the others`] : []),
  ];
}

/** For a finding that leaves the shards unusable. The words follow "the shards do not agree under the code". */
export async function explain(
  code: Code,
  finding: Disagreement | LocatedDamage | Mistake,
  prints: readonly ShardFingerprint[],
  reader: StripeReader,
): Promise<string> {
  if (finding.kind === "mistake") return finding.explanation;
  if (finding.kind === "located")
    return `either the code or the shards' order is wrong, or ${shardsAre(finding.damaged)} damaged`;
  const files = prints.filter(({ bytes }) => bytes > 0);
  const hasData = files.some(({ fingerprint }) => !isZero(fingerprint));
  const header = hasData ? await findHeader(reader, files, code.k) : undefined;
  if (header) return header;
  const oddities = describeOddities(prints);
  return describeDamage(finding) + (oddities.length > 0 ? ` (${oddities.join("; ")})` : "");
}
