/** The format of a repair's streams over TCP. Each is a series of fixed-size records, which docs/tcp.md describes. */

/**
 * A record's header holds the record's own offset in the stream. This header plus TCP's is as long as the NetEC header
 * plus UDP's, so the same payload size fits both transports.
 */
export const RECORD_HEADER_BYTES = 8;
/** A record must fill a segment, and Linux never uses a segment size below 48 B. */
export const MIN_RECORD_PAYLOAD: number = 48 - RECORD_HEADER_BYTES;
/** The window must hold two records, because Linux sends no segment larger than half the largest window it has seen. */
export const MIN_WINDOW_RECORDS = 2;

/** The TCP ports of the switch's service address, one per task. They are below Linux's ephemeral ports. */
export const PROXY_PORTS = { first: 0x4000, count: 0x4000 } as const;

/** Returns the length of a record, including its header. */
export const recordBytes = (payloadBytes: number): number => RECORD_HEADER_BYTES + payloadBytes;
