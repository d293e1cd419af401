import { isAbsolute } from "node:path";
import { InputError, quote } from "../../../util/errors.js";

function parseVolume(entry: string): string {
  // Hadoop takes a URI's path as it is written, and decodes no percent signs.
  const path = entry.replace(/^\[\w*\]\s*/, "").replace(/^file:(\/\/)?/i, "");
  if (isAbsolute(path)) return path;
  throw new InputError(`a volume is an absolute path or a file:/// URI, not ${quote(entry)}`);
}

/**
 * Parses a list of volumes that is written as HDFS's `dfs.datanode.data.dir` is, such as `/a,[SSD]file:///b`, and
 * returns their directories.
 */
export function parseVolumeList(text: string): string[] {
  const entries = text.split(",").map((entry) => entry.trim());
  const volumes = entries.filter((entry) => entry !== "").map(parseVolume);
  if (volumes.length === 0) throw new InputError("the list names no volume");
  return volumes;
}
