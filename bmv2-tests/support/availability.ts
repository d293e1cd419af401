/** What this machine offers the tests. Each `without…` value is meant for the `skip` option of a test. */
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { whyNoNamespaces } from "../../testbed/network/namespace.js";
import { missingTools } from "../../testbed/switches/switches.js";
import { findTool, TOFINO_TOOLS, type ToolName } from "../../util/tools.js";
import { FIXTURES } from "./documents.js";

/** False if a test can run, or else the notice with which it is skipped. */
export type SkipReason = string | false;

const missing = missingTools("bmv2");
if (missing.length > 0 && process.env.NETEC_REQUIRE_BMV2 === "1") {
  throw new Error(`NETEC_REQUIRE_BMV2 is set, but PATH lacks ${missing.join(" and ")}`);
}
export const withoutBmv2: SkipReason = missing.length > 0 && `SKIPPED: PATH lacks ${missing.join(" and ")}`;

const missingForTofino = TOFINO_TOOLS.filter((tool) => !findTool(tool));
export const withoutTofino: SkipReason =
  missingForTofino.length > 0 && `SKIPPED: PATH lacks ${missingForTofino.join(" and ")}`;

export const withoutOpenssl: SkipReason =
  spawnSync("openssl", ["version"]).status !== 0 && "SKIPPED: PATH lacks openssl";

export const withoutTool = (tool: ToolName): SkipReason => !findTool(tool) && `SKIPPED: PATH lacks ${tool}`;

/** Skips a test if this process may not create network namespaces. */
export async function withoutPrivileges(): Promise<SkipReason> {
  const reason = await whyNoNamespaces();
  return reason !== undefined && `SKIPPED: no network namespaces: ${reason}`;
}

/** Skips a test that runs BMv2 between network namespaces. */
export const withoutNamespaces = async (): Promise<SkipReason> => withoutBmv2 || (await withoutPrivileges());

/** Skips a test that runs the embedded switch between network namespaces. */
export const withoutEmbeddedNamespaces = async (): Promise<SkipReason> =>
  (await withoutPrivileges()) || withoutTool("socat") || withoutTool("nft");

const STRIPES = join(FIXTURES, "stripes");

/** Lists the stripes in `fixtures/stripes`, whose parity was computed by real coding libraries. */
export function referenceStripes(): { name: string; directory: string; code: string }[] {
  return readdirSync(STRIPES).map((name) => {
    const directory = join(STRIPES, name);
    const { code } = JSON.parse(readFileSync(join(directory, "origin.json"), "utf8"));
    return { name, directory, code };
  });
}
