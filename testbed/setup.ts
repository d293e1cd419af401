import { InputError, NetecError } from "../util/errors.js";
import { requireTool } from "../util/tools.js";
import { whyNoNamespaces } from "./network/namespace.js";
import { missingTools, SWITCHES, type SwitchName } from "./switches/switches.js";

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

/** The kernel's TCP needs namespaces, whichever the switch. */
export async function chooseKernelSetup(name: SwitchName | "auto"): Promise<Setup> {
  const chosen = name !== "auto" ? name : missingTools("bmv2").length > 0 ? "embedded" : "bmv2";
  const obstacle = await whyNoNamespaces();
  if (obstacle) throw new NetecError(`this uses the kernel's TCP, in network namespaces, and ${obstacle}`);
  for (const tool of chosen === "bmv2" ? SWITCHES.bmv2.tools : (["socat"] as const)) requireTool(tool);
  return { switch: chosen, links: "namespaces" };
}

/** BMv2 if it is installed, and namespaces if they can be had, unless the caller insists on something. */
export async function chooseSetup(
  name: SwitchName | "auto",
  links: "namespaces" | "grpc" | "auto",
  needsTap: boolean,
): Promise<Setup> {
  if (name === "embedded" && links !== "auto")
    throw new InputError(`--links ${links} is for BMv2, not the embedded switch`);
  if (name === "embedded" || (name === "auto" && links === "auto" && missingTools("bmv2").length > 0)) {
    return { switch: "embedded", links: "direct" };
  }
  for (const tool of SWITCHES.bmv2.tools) requireTool(tool);
  if (links === "grpc" || (needsTap && links === "auto")) return { switch: "bmv2", links: "grpc" };
  const obstacle = await whyNoNamespaces();
  if (obstacle && links === "namespaces") throw new NetecError(`cannot use network namespaces: ${obstacle}`);
  return { switch: "bmv2", links: obstacle ? "grpc" : "namespaces" };
}
