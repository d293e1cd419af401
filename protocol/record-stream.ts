/** The streams of a repair over TCP, which docs/tcp.md describes. */

/** A record begins with its own offset in the stream. With TCP's header that is as much as UDP's and ours, so the payload is the same. */
export const RECORD_HEADER_BYTES = 8;
/** Linux sends no segment size below 48. */
export const MIN_RECORD_PAYLOAD: number = 48 - RECORD_HEADER_BYTES;
/** Linux sends no segment larger than half the greatest window that it has seen. */
export const MIN_WINDOW_RECORDS = 2;

/** The ports of the service address, one for each task. They lie below Linux's ephemeral ones. */
export const PROXY_PORTS = { first: 0x4000, count: 0x4000 } as const;

export const recordBytes = (payloadBytes: number): number => RECORD_HEADER_BYTES + payloadBytes;
