/** Sends a stream as records over an ordinary TCP connection. */

import { Workspace } from "../../../coding/simd/workspace.js";
import { RECORD_HEADER_BYTES, recordBytes } from "../../../protocol/record-stream.js";
import { stagedPayloads, stagePayloads } from "../payloads.js";
import type { Pieces, Transfer } from "../transfer.js";
import type { Connection } from "./connection.js";

/**
 * Resolves once the kernel has all of it. It fails only if the source does: a connection that breaks is most likely
 * another host's doing, and the receiver reports that.
 */
export async function sendRecords(connection: Connection, transfer: Transfer, source: Pieces): Promise<void> {
  const { payloadBytes } = transfer;
  const record = recordBytes(payloadBytes);
  const most = stagedPayloads(transfer);
  const { memory, view, kernels, starts } = new Workspace({ staging: most * payloadBytes, records: most * record });
  const staging = memory.subarray(starts.staging, starts.staging + most * payloadBytes);
  let offset = 0;
  for await (const count of stagePayloads(source, transfer, staging)) {
    kernels.copy(starts.records + RECORD_HEADER_BYTES, record, starts.staging, payloadBytes, payloadBytes, count);
    const end = starts.records + count * record;
    for (let header = starts.records; header < end; header += record, offset += record) {
      view.setUint32(header, Math.floor(offset / 2 ** 32));
      view.setUint32(header + 4, offset);
    }
    // Only whole records are written, since TCP would send the start of one as a segment of its own.
    await connection.send(memory.subarray(starts.records, end)).catch(() => new Promise(() => {}));
  }
  connection.end();
}
