import { createHash } from "node:crypto";
import { Fingerprint } from "../../coding/fingerprint.js";
import { lengthWithoutZeros } from "../../coding/stripe/fingerprints.js";
import type { Pieces } from "../transport/transfer.js";

/** What the controller needs to judge a rebuilt stream. */
export interface Digest {
  /** Of the whole stream. */
  readonly fingerprint: Uint8Array;
  /** Of the bytes kept, in hex. */
  readonly sha256: string;
  /** The length of the bytes kept, up to the last that is not zero. */
  readonly dataEnd: number;
  /** The length up to the last byte beyond them that is not zero, or 0. */
  readonly overhang: number;
}

export interface Lengths {
  readonly streamBytes: number;
  /** The shard's own length. */
  readonly keptBytes: number;
}

/** Digests a rebuilt stream, and passes the shard's own bytes to `store`, which may use them only until it resolves. */
export async function storeStream(
  pieces: Pieces,
  { streamBytes, keptBytes }: Lengths,
  store: (bytes: Uint8Array) => Promise<unknown>,
): Promise<Digest> {
  const fingerprint = new Fingerprint();
  const sha256 = createHash("sha256");
  let offset = 0;
  let dataEnd = 0;
  let overhang = 0;
  for await (const piece of pieces) {
    const kept = piece.subarray(0, Math.max(0, keptBytes - offset));
    // Another thread writes while this one digests.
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
