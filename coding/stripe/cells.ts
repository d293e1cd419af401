/** How HDFS and Ozone deal an object's cells round the data shards, and what the shards' lengths therefore say of it. */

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
export function leastObjectSize({ k, cellBytes }: Cells, shard: number, bytes: number): number {
  if (bytes === 0) return 0;
  const rowsBefore = Math.floor((bytes - 1) / cellBytes);
  return (rowsBefore * k + (shard < k ? shard : 0)) * cellBytes + bytes - rowsBefore * cellBytes;
}

/** The size of the largest object in which a shard has at most this length. */
export function greatestObjectSize(cells: Cells, shard: number, bytes: number): number {
  return leastObjectSize(cells, shard, bytes + 1) - 1;
}
