/** Returns a phrase such as "shard 2" or "shards 2, 6 and 7". */
export function nameShards(shards: readonly number[]): string {
  const list = new Intl.ListFormat("en-GB").format(shards.toSorted((a, b) => a - b).map(String));
  return `${shards.length === 1 ? "shard" : "shards"} ${list}`;
}

/** Returns a phrase such as "shard 2 is" or "shards 2 and 6 are". */
export const shardsAre = (shards: readonly number[]): string =>
  `${nameShards(shards)} ${shards.length === 1 ? "is" : "are"}`;
