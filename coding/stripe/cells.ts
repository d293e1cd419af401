/**
 * HDFS and Ozone cut an object into cells, and deal these to the k data shards in turn. These functions convert between
 * the size of an object and the lengths of its shards.
 */

export interface Cells {
  readonly k: number;
  readonly cellBytes: number;
}

/** The length of a shard of an object of this size. A parity shard is as long as shard 0. */
export function shardLength({ k, cellBytes }: Cells, objectBytes: number, shard: number): number {
  const wholeRows = Math.floor(objectBytes / (k * cellBytes));
  const rest = objectBytes - (wholeRows * k + (shard < k ? shard : 0)) * cellBytes;
  return wholeRows * cellBytes + Math.max(0, Math.min(cellBytes, rest));
}

/** The size of the smallest object in which a shard has at least this length. */
export function minObjectSize({ k, cellBytes }: Cells, shard: number, bytes: number): number {
  if (bytes === 0) return 0;
  const rowsBefore = Math.floor((bytes - 1) / cellBytes);
  return (rowsBefore * k + (shard < k ? shard : 0)) * cellBytes + bytes - rowsBefore * cellBytes;
}

/** The size of the largest object in which a shard has at most this length. */
export function maxObjectSize(cells: Cells, shard: number, bytes: number): number {
  return minObjectSize(cells, shard, bytes + 1) - 1;
}
