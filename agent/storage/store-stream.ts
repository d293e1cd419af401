import { createHash } from "node:crypto";
import { Fingerprint } from "../../coding/fingerprint.js";
import { lengthWithoutZeros } from "../../coding/stripe/fingerprints.js";
import type { Pieces } from "../pieces.js";

/** What the controller needs in order to verify a rebuilt stream. */
export interface StreamDigest {
  /** The fingerprint of the whole stream. */
  readonly fingerprint: Uint8Array;
  /** The SHA-256 of the output, in hex. */
  readonly sha256: string;
  /** The length of the output, without its trailing zeros. */
  readonly dataEnd: number;
  /** If the stream has non-zero bytes beyond the output, its length up to the last of them. Otherwise 0. */
  readonly overhang: number;
}

/** A shard can be shorter than the stream that rebuilds it. The rest of the stream should then be zeros. */
export interface StreamLengths {
  readonly streamBytes: number;
  /** The length of the output, which is the start of the stream that belongs to the shard. */
  readonly outputBytes: number;
}

/**
 * Computes a rebuilt stream's digest, and passes its first `outputBytes` to `store`. Each piece is valid only until
 * `store` resolves.
 */
export async function storeStream(
  pieces: Pieces,
  { streamBytes, outputBytes }: StreamLengths,
  store: (bytes: Uint8Array) => Promise<unknown>,
): Promise<StreamDigest> {
  const fingerprint = new Fingerprint();
  const sha256 = createHash("sha256");
  let offset = 0;
  let dataEnd = 0;
  let overhang = 0;
  for await (const piece of pieces) {
    const output = piece.subarray(0, Math.max(0, outputBytes - offset));
    // The thread pool writes the piece while this thread hashes it.
    const stored = store(output);
    const outputData = lengthWithoutZeros(output);
    if (outputData > 0) dataEnd = offset + outputData;
    const dataBeyond = lengthWithoutZeros(piece.subarray(output.length));
    if (dataBeyond > 0) overhang = offset + output.length + dataBeyond;
    fingerprint.update(piece);
    sha256.update(output);
    offset += piece.length;
    await stored;
  }
  if (offset !== streamBytes) throw new RangeError(`the stream has ${offset} B, not ${streamBytes}`);
  return { fingerprint: fingerprint.digest(), sha256: sha256.digest("hex"), dataEnd, overhang };
}
