/** The payloads that the checks send, and the parts of a payload that they compare. */
import type { Manifest } from "../../codegen/manifest.js";
import { randomBytes, seededRandom } from "../../util/random.js";

/** Chooses the bytes of a payload that a check compares, by their offset. */
export type Region = (offset: number) => boolean;

/** A number that is coprime to both fields' orders, so that its multiples visit every nonzero symbol. */
const STRIDE = 40_499;

export const bytesPerPass = ({ payloadBytes, passes }: Manifest): number => payloadBytes / passes;

/** Whether a Tofino program resubmits data packets, and reads finished sums out in further passes. */
export const readsOut = ({ tofino }: Manifest): boolean => (tofino?.readPasses ?? 0) > 0;

/** Whether each stateful ALU holds two words, in which case every cell is read twice. */
export const hasPairs = ({ tofino, passes }: Manifest): boolean => (tofino?.readPasses ?? 0) >= passes;

export const wholePayload: Region = () => true;

/** The bytes that the switch multiplies by log/exp tables, which come first in each pass. */
export const tableRegion = (manifest: Manifest): Region => {
  return (offset) => offset % bytesPerPass(manifest) < manifest.tableBytes;
};

/** The bytes that the switch multiplies by bitmatrix, which are the rest of each pass. */
export const bitmatrixRegion = (manifest: Manifest): Region => {
  return (offset) => offset % bytesPerPass(manifest) >= manifest.tableBytes;
};

/** One word of each stateful ALU. With pairs that is the back half of each pass, and otherwise it is everything. */
export function oneWordPerAlu(manifest: Manifest): Region {
  const passBytes = bytesPerPass(manifest);
  return hasPairs(manifest) ? (offset) => offset % passBytes >= passBytes / 2 : wholePayload;
}

/** A payload that differs for each sender, packet and pass. It has no zero byte, because zeros have their own check. */
export function variedPayload({ payloadBytes }: Manifest, sender: number, seq: number): Buffer {
  const random = seededRandom(seq ^ (sender << 24));
  return Buffer.from(randomBytes(random, payloadBytes).map((byte) => byte || 1));
}

/** A payload with the same symbols in every pass, so that its product is right even if the passes are mixed up. */
export function repeatedPayload(manifest: Manifest, symbolAt: (position: number) => number): Buffer {
  const width = manifest.symbolBits / 8;
  const onePass = Buffer.alloc(bytesPerPass(manifest));
  for (let position = 0; position < onePass.length / width; position++)
    onePass.writeUIntLE(symbolAt(position), position * width, width);
  return Buffer.alloc(manifest.payloadBytes, onePass);
}

/** Returns a nonzero symbol. In GF(2^8), any 255 consecutive indexes give all of them. */
export const nonzeroSymbol = ({ symbolBits }: Manifest, index: number): number =>
  1 + ((index * STRIDE) % (2 ** symbolBits - 1));
