import { isBlockPath } from "../../protocol/hdfs-blocks.js";
import type { ShardStore } from "./shard-file.js";

/** Joins an agent's root and its DataNode's volumes into one store, in which a path's form says where to look. */
export function survivorStore(root: ShardStore, volumes: ShardStore): ShardStore {
  const storeOf = (path: string): ShardStore => (isBlockPath(path) ? volumes : root);
  return {
    lengthOf: (path) => storeOf(path).lengthOf(path),
    openFile: (path) => storeOf(path).openFile(path),
  };
}
