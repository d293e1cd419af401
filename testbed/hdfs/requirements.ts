import { findTool, type ToolName } from "../../util/tools.js";
import { whyNoNamespaces } from "../network/namespace.js";
import { missingTools } from "../switches/switches.js";

/** Returns why this machine cannot run an HDFS cluster in a testbed, or nothing if it can. */
export async function whyNoHdfs(): Promise<string | undefined> {
  const hasBmv2 = missingTools("bmv2").length === 0;
  const needed: ToolName[] = ["java", "mvn", "tc", "nft", ...(hasBmv2 ? [] : (["socat"] as const))];
  const missing = needed.filter((tool) => !findTool(tool));
  if (missing.length > 0) return `PATH lacks ${missing.join(", ")}`;
  const reason = await whyNoNamespaces();
  return reason && `it uses network namespaces, and ${reason}`;
}
