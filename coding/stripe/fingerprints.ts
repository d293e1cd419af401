import { FINGERPRINT_BYTES, Fingerprint } from "../fingerprint.js";
import type { SizedShard } from "./lengths.js";

/** Disks and file systems zero data in multiples of this. */
const SECTOR_BYTES = 512;
const ZERO_SECTOR = Buffer.alloc(SECTOR_BYTES);

/** A summary of one range of a shard, with which the range can be checked in place. `bytes` is the whole file's length. */
export interface ShardFingerprint extends SizedShard {
  readonly fingerprint: Uint8Array;
  /** How many of the range's sectors hold only zeros. */
  readonly zeroSectors: number;
}

export interface ByteRange {
  readonly offset: number;
  readonly bytes: number;
}

/** Reads a stripe's files, through their agents or on this machine. Results leave out any file that cannot be read. */
export interface StripeReader {
  fingerprints(files: readonly SizedShard[], range: ByteRange): Promise<ShardFingerprint[]>;
  /** Returns the first bytes of each file. */
  heads(files: readonly SizedShard[], bytes: number): Promise<Buffer[]>;
}

export const isZero = (bytes: Uint8Array): boolean => bytes.every((byte) => byte === 0);

/** Returns the fingerprint of a data shard that is known to be empty. */
export function emptyFingerprint(shard: number, range: Pick<ByteRange, "bytes">): ShardFingerprint {
  const zeroSectors = Math.ceil(range.bytes / SECTOR_BYTES);
  return { shard, bytes: 0, fingerprint: new Uint8Array(FINGERPRINT_BYTES), zeroSectors };
}

/** Fingerprints a stream, and counts its sectors of zeros. All pieces but the last must be whole sectors. */
export class FingerprintMaker {
  zeroSectors: number = 0;
  readonly #fingerprint = new Fingerprint();

  update(piece: Uint8Array): this {
    this.#fingerprint.update(piece);
    for (let start = 0; start < piece.length; start += SECTOR_BYTES) {
      const end = Math.min(piece.length, start + SECTOR_BYTES);
      // Testing the first byte is quick, and is enough for nearly every sector that holds data.
      if (piece[start] === 0 && ZERO_SECTOR.compare(piece, start, end, 0, end - start) === 0) this.zeroSectors++;
    }
    return this;
  }

  digest(): Pick<ShardFingerprint, "fingerprint" | "zeroSectors"> {
    return { fingerprint: this.#fingerprint.digest(), zeroSectors: this.zeroSectors };
  }
}

/** Returns the length of some bytes up to the last that is not zero. */
export function lengthWithoutZeros(bytes: Uint8Array): number {
  let end = bytes.length;
  while (end >= SECTOR_BYTES && ZERO_SECTOR.compare(bytes, end - SECTOR_BYTES, end) === 0) end -= SECTOR_BYTES;
  while (end > 0 && bytes[end - 1] === 0) end--;
  return end;
}
