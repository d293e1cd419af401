/** How much longer than an ordinary call a large one may take. Each function returns a multiple of the timeout. */

/** A push gets one more timeout for each of these, and a read for each of those. No switch has been timed. */
const PUSH_BYTES_PER_TIMEOUT = 4 * 2 ** 20;
const READ_ENTRIES_PER_TIMEOUT = 16_384;
/** A P4Info can declare any size, so without a limit a read from a dead switch might never end. */
const MAX_TIMEOUTS = 100;

/** For loading a pipeline whose request has this many bytes. */
export function timeoutsForPush(bytes: number): number {
  return Math.min(MAX_TIMEOUTS, 1 + bytes / PUSH_BYTES_PER_TIMEOUT);
}

/** For reading up to this many table entries or cells. */
export function timeoutsForRead(entries: number): number {
  return Math.min(MAX_TIMEOUTS, 1 + entries / READ_ENTRIES_PER_TIMEOUT);
}
