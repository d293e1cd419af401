import { join } from "node:path";
import { openLog } from "../util/log.js";

/** The options for an agent or controller that logs nothing, and listens on a Unix socket in a private directory. */
export function localDaemonOptions(directory: string, name: string) {
  return { listen: { path: join(directory, name) }, security: {}, log: openLog("silent") };
}
