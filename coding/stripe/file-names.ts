/** The names that stores give their shards' files, and the shard numbers in them. */

/** A file's name, taken apart. */
export interface ShardName {
  readonly shard: number;
  /** A name for the stripe, which is the same for all its files and can be shown in messages. */
  readonly stripe: string;
  /** Whether a store gave the name, so that its number can be relied on. */
  readonly isNative: boolean;
  /** Returns the file name of another shard of the same stripe. */
  nameOf(shard: number): string;
}

/** SeaweedFS: `109.ec00` to `109.ec13`. */
function seaweedName(name: string): ShardName | undefined {
  const [, volume, number] = /^(.+)\.ec(\d\d)$/.exec(name) ?? [];
  if (!volume) return undefined;
  const nameOf = (shard: number): string => `${volume}.ec${String(shard).padStart(2, "0")}`;
  return { shard: Number(number), stripe: `${volume}.ecNN`, isNative: true, nameOf };
}

/** HDFS: the blocks of a group have negative IDs, whose lowest four bits are the block's index in the group. */
function hdfsName(name: string): ShardName | undefined {
  const [, digits] = /^blk_(-\d{19})$/.exec(name) ?? [];
  if (!digits) return undefined;
  const id = BigInt(digits);
  const group = id & ~15n;
  const nameOf = (shard: number): string => `blk_${group + BigInt(shard)}`;
  return { shard: Number(id - group), stripe: nameOf(0), isNative: true, nameOf };
}

/** netec's own `shard-N`, and a bare number. */
function numberedName(name: string): ShardName | undefined {
  const [, prefix = "", number] = /^(shard-)?(0|[1-9]\d{0,2})$/.exec(name) ?? [];
  if (!number) return undefined;
  return { shard: Number(number), stripe: `${prefix}N`, isNative: false, nameOf: (shard) => `${prefix}${shard}` };
}

/** Returns undefined for a file name that has no shard number in any known form. */
export function parseShardName(name: string): ShardName | undefined {
  return numberedName(name) ?? seaweedName(name) ?? hdfsName(name);
}
