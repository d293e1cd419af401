/** A survivor, as a stream of records over an ordinary TCP connection. */
import { Fingerprint } from "../../core/fingerprint.js";
import type { Scaler } from "../../core/galois.js";
import { RECORD_HEADER_BYTES, recordBytes } from "../../core/records.js";
import type { Connection } from "./connection.js";

export interface RecordSenderOptions {
  readonly payloadBytes: number;
  readonly scaler?: Scaler;
  readonly source: AsyncIterable<Uint8Array>;
}

/** Whole records, since TCP would send the start of one as a segment of its own. */
async function* frame(
  { payloadBytes, scaler, source }: RecordSenderOptions,
  fingerprint: Fingerprint,
): AsyncGenerator<Buffer> {
  const record = recordBytes(payloadBytes);
  let offset = 0;
  const wrap = (bytes: Buffer): Buffer => {
    const records = Buffer.alloc(record * Math.ceil(bytes.length / payloadBytes));
    for (let from = 0, to = 0; from < bytes.length; from += payloadBytes, to += record, offset += record) {
      records.writeBigUInt64BE(BigInt(offset), to);
      const [payload, piece] = [
        records.subarray(to + RECORD_HEADER_BYTES, to + record),
        bytes.subarray(from, from + payloadBytes),
      ];
      if (scaler) scaler.addTo(payload, piece);
      else payload.set(piece);
    }
    return records;
  };
  let rest = Buffer.alloc(0);
  for await (const piece of source) {
    fingerprint.update(piece);
    const bytes = Buffer.concat([rest, piece]);
    const whole = bytes.length - (bytes.length % payloadBytes);
    rest = bytes.subarray(whole);
    if (whole > 0) yield wrap(bytes.subarray(0, whole));
  }
  if (rest.length > 0) yield wrap(rest);
}

/**
 * Resolves with the survivor's fingerprint once the kernel has all of it. It fails only if the disk does: a connection
 * that breaks is most likely another host's doing, and the receiver reports that.
 */
export async function sendRecords(connection: Connection, options: RecordSenderOptions): Promise<Uint8Array> {
  const fingerprint = new Fingerprint();
  for await (const records of frame(options, fingerprint))
    await connection.write(records).catch(() => new Promise(() => {}));
  connection.end();
  return fingerprint.digest();
}
