/** The form in which bytes travel between an agent's disk and its transports. */

/**
 * A stream of bytes, in pieces of any size. The producer may reuse its buffer, so a piece is valid only until the next
 * one is requested.
 */
export type Pieces = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** The size of one disk read or write. It is large because each costs a trip through Node's thread pool. */
export const PIECE_BYTES: number = 512 * 1024;
