import { isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import { InputError, quote } from "../../../util/errors.js";

function parseVolume(entry: string): string {
  const location = entry.replace(/^\[\w*\]\s*/, "");
  if (isAbsolute(location)) return location;
  if (/^file:(\/\/)?\/(?!\/)/i.test(location)) return fileURLToPath(location);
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
