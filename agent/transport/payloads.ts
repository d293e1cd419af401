/** Cuts a stream into the fixed-size payloads of UDP packets or TCP records. */

import { NetecError } from "../../util/errors.js";
import { PIECE_BYTES, type Pieces } from "../pieces.js";
import { packetCountOf, type Transfer } from "./transfer.js";

/** Returns how many payloads a staging buffer should hold: a whole piece, plus the remainder of the previous one. */
export function stagingCapacity(transfer: Transfer): number {
  return Math.min(packetCountOf(transfer), Math.ceil(PIECE_BYTES / transfer.payloadBytes)) + 1;
}

/**
 * Fills `staging` from the source repeatedly, and each time yields the number of whole payloads at its start. The
 * caller must be done with those before it continues. If the source ends before the transfer does, zeros follow.
 */
export async function* stagePayloads(source: Pieces, transfer: Transfer, staging: Uint8Array): AsyncGenerator<number> {
  const { payloadBytes } = transfer;
  let payloadsLeft = packetCountOf(transfer);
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
      // The last payload is padded below and goes with the others. Alone, it could be too small a write for the TCP
      // proxy.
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
