import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { whyNoNamespaces } from "../../testbed/network/namespace.js";
import { missingTools } from "../../testbed/switches/switches.js";
import { findTool, TOFINO_TOOLS, type ToolName } from "../../util/tools.js";
import { FIXTURES } from "./documents.js";

/** Each of these is false, or the notice with which the tests that need the thing are skipped. */
export type Skip = string | false;

const missing = missingTools("bmv2");
if (missing.length > 0 && process.env.NETEC_REQUIRE_BMV2 === "1") {
  throw new Error(`NETEC_REQUIRE_BMV2 is set, but PATH lacks ${missing.join(" and ")}`);
}
export const withoutBmv2: Skip = missing.length > 0 && `SKIPPED: PATH lacks ${missing.join(" and ")}`;

const missingForTofino = TOFINO_TOOLS.filter((tool) => !findTool(tool));
export const withoutTofino: Skip =
  missingForTofino.length > 0 && `SKIPPED: PATH lacks ${missingForTofino.join(" and ")}`;

export const withoutTool = (tool: ToolName): Skip => !findTool(tool) && `SKIPPED: PATH lacks ${tool}`;

export async function withoutPrivileges(): Promise<Skip> {
  const obstacle = await whyNoNamespaces();
  return obstacle !== undefined && `SKIPPED: no network namespaces: ${obstacle}`;
}

export const withoutNamespaces = async (): Promise<Skip> => withoutBmv2 || (await withoutPrivileges());

export const withoutEmbeddedNamespaces = async (): Promise<Skip> =>
  (await withoutPrivileges()) || withoutTool("socat") || withoutTool("nft");

const STRIPES = join(FIXTURES, "stripes");

/** Stripes whose parity was computed by real coding libraries. */
export function referenceStripes(): { name: string; directory: string; code: string }[] {
  return readdirSync(STRIPES).map((name) => {
    const directory = join(STRIPES, name);
    const { code } = JSON.parse(readFileSync(join(directory, "origin.json"), "utf8"));
    return { name, directory, code };
  });
}
