import { Workspace } from "../../../coding/simd/workspace.js";
import { RECORD_HEADER_BYTES, recordBytes } from "../../../protocol/record-stream.js";
import type { Pieces } from "../../pieces.js";
import { stagePayloads, stagingCapacity } from "../payloads.js";
import type { Transfer } from "../transfer.js";
import type { StreamSender } from "../transport.js";
import type { Connection } from "./connection.js";

/** Waits for the receiver to connect, and then sends it a stream as records. */
export class RecordSender implements StreamSender {
  readonly sent: Promise<void>;
  /** This is the starting time until the receiver connects. After that, only the kernel sees the ACKs. */
  acknowledgedAt: number | undefined = performance.now();

  constructor(accepted: Promise<Connection>, transfer: Transfer, source: Pieces) {
    this.sent = accepted.then((connection) => {
      this.acknowledgedAt = undefined;
      return sendRecords(connection, transfer, source);
    });
  }

  limitWindow(): void {
    // The kernel owns the window. The receiver limits it, by `Transfer.tcpWindowBytes`.
  }
}

/**
 * Resolves once the kernel has taken the whole stream, and rejects only if the source fails. If the connection breaks
 * it never settles: another host is the likely cause, and the receiver reports that.
 */
async function sendRecords(connection: Connection, transfer: Transfer, source: Pieces): Promise<void> {
  const { payloadBytes } = transfer;
  const record = recordBytes(payloadBytes);
  const capacity = stagingCapacity(transfer);
  const { memory, view, kernels, starts } = new Workspace({
    staging: capacity * payloadBytes,
    records: capacity * record,
  });
  const staging = memory.subarray(starts.staging, starts.staging + capacity * payloadBytes);
  let offset = 0;
  for await (const count of stagePayloads(source, transfer, staging)) {
    kernels.copy(starts.records + RECORD_HEADER_BYTES, record, starts.staging, payloadBytes, payloadBytes, count);
    const end = starts.records + count * record;
    for (let header = starts.records; header < end; header += record, offset += record) {
      view.setUint32(header, Math.floor(offset / 2 ** 32));
      view.setUint32(header + 4, offset);
    }
    // Only whole records are written, because TCP would send part of a record as a segment of its own.
    await connection.send(memory.subarray(starts.records, end)).catch(() => new Promise(() => {}));
  }
  connection.end();
}
