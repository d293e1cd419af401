/** HDFS's built-in erasure coding policies that netec can rebuild, with their numbers of data and parity blocks. */
export const POLICIES = {
  "RS-3-2-1024k": { k: 3, r: 2 },
  "RS-6-3-1024k": { k: 6, r: 3 },
  "RS-10-4-1024k": { k: 10, r: 4 },
  "XOR-2-1-1024k": { k: 2, r: 1 },
} as const;

export type PolicyName = keyof typeof POLICIES;

/** They all have cells of this size. */
export const CELL_BYTES: number = 2 ** 20;
