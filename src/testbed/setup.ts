import { InputError, NetecError } from "../core/errors.js";
import { requireTool } from "../core/tools.js";
import { namespaceObstacle } from "./namespace.js";
import { missingTools, SWITCHES, type SwitchName } from "./switches.js";

/** BMv2 is reached through namespaces or its gRPC data plane, and the embedded switch directly or through namespaces. */
export type Links = "namespaces" | "grpc" | "direct";

export interface Setup {
  readonly switch: SwitchName;
  readonly links: Links;
}

/** Only the embedded switch runs a Tofino's program. */
export function switchFor(target: string, name: SwitchName | "auto" = "auto"): SwitchName | "auto" {
  if (target === "bmv2") return name;
  if (name === "bmv2") throw new InputError(`BMv2 cannot run a program for ${target}; leave --switch out`);
  return "embedded";
}

/** BMv2 if it is installed, and namespaces if they can be had, unless the caller insists on something. */
export async function chooseSetup(
  name: SwitchName | "auto",
  links: "namespaces" | "grpc" | "auto",
  needsTap: boolean,
): Promise<Setup> {
  if (name === "embedded" && links !== "auto")
    throw new InputError(`--links ${links} is for BMv2, not the embedded switch`);
  if (needsTap && links === "namespaces") throw new InputError("--pcap cannot record in namespaces; leave --links out");
  if (name === "embedded" || (name === "auto" && links === "auto" && missingTools("bmv2").length > 0)) {
    return { switch: "embedded", links: "direct" };
  }
  for (const tool of SWITCHES.bmv2.tools) requireTool(tool);
  if (links === "grpc" || needsTap) return { switch: "bmv2", links: "grpc" };
  const obstacle = await namespaceObstacle();
  if (obstacle && links === "namespaces") throw new NetecError(`cannot use network namespaces: ${obstacle}`);
  return { switch: "bmv2", links: obstacle ? "grpc" : "namespaces" };
}
