import { createHash } from "node:crypto";
import { Fingerprint } from "../../coding/fingerprint.js";
import { lengthWithoutZeros } from "../../coding/stripe/fingerprints.js";
import type { Pieces } from "../pieces.js";

/** What the controller needs in order to verify a rebuilt stream. */
export interface StreamDigest {
  /** The fingerprint of the whole stream. */
  readonly fingerprint: Uint8Array;
  /** The SHA-256 of the bytes kept, in hex. */
  readonly sha256: string;
  /** The length of the bytes kept, without their trailing zeros. */
  readonly dataEnd: number;
  /** If the stream has non-zero bytes beyond those kept, its length up to the last of them. Otherwise 0. */
  readonly overhang: number;
}

/** A shard can be shorter than the stream that rebuilds it. The rest of the stream should then be zeros. */
export interface StreamLengths {
  readonly streamBytes: number;
  /** The shard's own length, which is how much of the stream is stored. */
  readonly keptBytes: number;
}

/**
 * Computes a rebuilt stream's digest, and passes the bytes to be kept to `store`. Each piece is valid only until
 * `store` resolves.
 */
export async function storeStream(
  pieces: Pieces,
  { streamBytes, keptBytes }: StreamLengths,
  store: (bytes: Uint8Array) => Promise<unknown>,
): Promise<StreamDigest> {
  const fingerprint = new Fingerprint();
  const sha256 = createHash("sha256");
  let offset = 0;
  let dataEnd = 0;
  let overhang = 0;
  for await (const piece of pieces) {
    const kept = piece.subarray(0, Math.max(0, keptBytes - offset));
    // The thread pool writes the piece while this thread hashes it.
    const stored = store(kept);
    const keptData = lengthWithoutZeros(kept);
    if (keptData > 0) dataEnd = offset + keptData;
    const dataBeyond = lengthWithoutZeros(piece.subarray(kept.length));
    if (dataBeyond > 0) overhang = offset + kept.length + dataBeyond;
    fingerprint.update(piece);
    sha256.update(kept);
    offset += piece.length;
    await stored;
  }
  if (offset !== streamBytes) throw new RangeError(`the stream has ${offset} B, not ${streamBytes}`);
  return { fingerprint: fingerprint.digest(), sha256: sha256.digest("hex"), dataEnd, overhang };
}
