/** Recognises what stores put in front of the coded bytes. */
import { findFittingCode } from "./candidates.js";
import { isZero, type StripeReader } from "./fingerprints.js";
import type { SizedShard } from "./lengths.js";

/** Swift's fragments begin with a header of liberasurecode's, which has a magic number. */
const FRAGMENT_HEADER = { bytes: 80, magicOffset: 59, magic: 0x0b0c5ecc };
/** These headers have no magic number. The only sign of one is that the shards agree after it. */
const PLAIN_HEADERS = [
  { bytes: 32, like: "the hash before each block of a MinIO part file" },
  ...[4, 3, 2].map((bytes) => ({ bytes, like: "the one in the share files of the zfec command" })),
].toReversed();
/** This is less than a block of any such store, so the sample never contains a second header. */
const SAMPLE_BYTES = 4096;

const ADVICE = "netec takes only the coded bytes, so strip it";

/** Returns an error message if most of the files begin with the header of a Swift fragment. */
export async function findMagicHeader(reader: StripeReader, files: readonly SizedShard[]): Promise<string | undefined> {
  const { bytes, magicOffset, magic } = FRAGMENT_HEADER;
  const heads = await reader.heads(files, bytes);
  // In a store that keeps such fragments as its objects, a single shard can legitimately start that way.
  const marked = heads.filter((head) => head.length === bytes && head.readUInt32LE(magicOffset) === magic);
  if (2 * marked.length <= files.length || marked.length < 2) return undefined;
  return `the shards begin with liberasurecode's ${bytes} B header, as Swift's fragments do; ${ADVICE}`;
}

/** Given shards that disagree, returns an error message if a header is the likely cause. */
export async function findHeader(
  reader: StripeReader,
  files: readonly SizedShard[],
  k: number,
): Promise<string | undefined> {
  const magic = await findMagicHeader(reader, files);
  if (magic) return magic;
  const longest = Math.max(...files.map(({ bytes }) => bytes));
  const agreeFrom = async (offset: number): Promise<boolean> => {
    const fingerprints = await reader.fingerprints(files, { offset, bytes: Math.min(SAMPLE_BYTES, longest - offset) });
    return (
      fingerprints.some(({ fingerprint }) => !isZero(fingerprint)) && findFittingCode(k, fingerprints, []) !== undefined
    );
  };
  if (await agreeFrom(0)) return undefined;
  for (const { bytes, like } of PLAIN_HEADERS) {
    if (longest >= 2 * bytes && (await agreeFrom(bytes)))
      return `the shards agree only after their first ${bytes} B; unless those are damaged, they are a header like ${like}, and ${ADVICE}`;
  }
  return undefined;
}
