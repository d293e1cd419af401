/** Cuts a stream into the payloads of packets or records. */
import { NetecError } from "../../util/errors.js";
import { PIECE_BYTES, type Pieces, packetsOf, type Transfer } from "./transfer.js";

/** How many payloads a staging area should hold: a whole piece, and what was left of the one before. */
export function stagedPayloads(transfer: Transfer): number {
  return Math.min(packetsOf(transfer), Math.ceil(PIECE_BYTES / transfer.payloadBytes)) + 1;
}

/**
 * Fills `staging` again and again, and yields how many whole payloads lie at its start. After the source has ended it
 * goes on with zeros, to the end of the transfer.
 */
export async function* stagePayloads(source: Pieces, transfer: Transfer, staging: Uint8Array): AsyncGenerator<number> {
  const { payloadBytes } = transfer;
  let payloadsLeft = packetsOf(transfer);
  let bytesLeft = transfer.bytes;
  let filled = 0;
  for await (const piece of source) {
    bytesLeft -= piece.length;
    if (bytesLeft < 0) throw new NetecError("a survivor is longer than its stripe");
    for (let taken = 0; taken < piece.length; ) {
      const part = piece.subarray(taken, taken + staging.length - filled);
      staging.set(part, filled);
      taken += part.length;
      filled += part.length;
      // The last payload is filled up at once. Sent alone, it could be a write too small for the TCP proxy.
      if (bytesLeft === 0 && taken === piece.length && payloadsLeft * payloadBytes <= staging.length) break;
      const count = Math.floor(filled / payloadBytes);
      if (count === 0) continue;
      yield count;
      staging.copyWithin(0, count * payloadBytes, filled);
      filled -= count * payloadBytes;
      payloadsLeft -= count;
    }
  }
  while (payloadsLeft > 0) {
    const count = Math.min(payloadsLeft, Math.floor(staging.length / payloadBytes));
    staging.fill(0, filled, count * payloadBytes);
    yield count;
    filled = 0;
    payloadsLeft -= count;
  }
}
