/** Decides which switch a testbed runs and how hosts reach it, from the user's flags and what the machine has. */
import { InputError, messageOf, NetecError } from "../util/errors.js";
import { findTool, requireTool, type ToolName } from "../util/tools.js";
import { whyNoNamespaces } from "./network/namespace.js";
import { missingTools, SWITCHES, type SwitchName } from "./switches/switches.js";

/**
 * How frames get between hosts and switches. `namespaces` is veth pairs between network namespaces, and works with either
 * switch. `grpc` is BMv2's gRPC data plane. `direct` is function calls to the embedded switch.
 */
export type Links = "namespaces" | "grpc" | "direct";

/** The kind of switch that a testbed runs, and how its hosts are linked to it. */
export interface Setup {
  readonly switch: SwitchName;
  readonly links: Links;
}

/** Narrows the user's choice of switch to what can run a program for `target`. Only the embedded one runs a Tofino's. */
export function switchForTarget(target: string, requested: SwitchName | "auto" = "auto"): SwitchName | "auto" {
  if (target === "bmv2") return requested;
  if (requested === "bmv2") throw new InputError(`BMv2 cannot run a program for ${target}; leave --switch out`);
  return "embedded";
}

const isBmv2Installed = (): boolean => missingTools("bmv2").length === 0;

function requireBmv2(): void {
  try {
    for (const tool of SWITCHES.bmv2.tools) requireTool(tool);
  } catch (error) {
    throw new NetecError(`${messageOf(error)}, or use --switch embedded`);
  }
}

/** Chooses a setup in which hosts have the kernel's TCP. That needs network namespaces, with either switch. */
export async function chooseKernelSetup(requested: SwitchName | "auto"): Promise<Setup> {
  const usesBmv2 = requested === "auto" ? isBmv2Installed() : requested === "bmv2";
  const whyUnsupported = await whyNoNamespaces();
  if (whyUnsupported) throw new NetecError(`this uses the kernel's TCP, in network namespaces, and ${whyUnsupported}`);
  if (usesBmv2) requireBmv2();
  else requireTool("socat");
  return { switch: usesBmv2 ? "bmv2" : "embedded", links: "namespaces" };
}

/**
 * Chooses a setup for UDP. What the caller leaves as `auto` becomes BMv2 if it is installed, and namespaces if they are
 * available. `needsTap` makes it prefer gRPC to namespaces, where a capture may miss frames.
 */
export async function chooseSetup(
  requested: SwitchName | "auto",
  links: "namespaces" | "grpc" | "auto",
  needsTap: boolean,
): Promise<Setup> {
  if (requested === "embedded" && links !== "auto")
    throw new InputError(`--links ${links} is for BMv2, not the embedded switch`);
  if (requested === "embedded" || (requested === "auto" && links === "auto" && !isBmv2Installed()))
    return { switch: "embedded", links: "direct" };
  requireBmv2();
  if (links === "grpc" || (needsTap && links === "auto")) return { switch: "bmv2", links: "grpc" };
  const whyUnsupported = await whyNoNamespaces();
  if (whyUnsupported && links === "namespaces")
    throw new NetecError(`cannot use network namespaces: ${whyUnsupported}`);
  return { switch: "bmv2", links: whyUnsupported ? "grpc" : "namespaces" };
}

/** The setup of `netec up`. */
export interface ClusterSetup extends Setup {
  /** Why the hosts are not in network namespaces, if they are not. */
  readonly whyNoNamespaces?: string;
}

/** Chooses the most realistic setup that this machine allows: BMv2 if it is installed, and namespaces if they work. */
export async function chooseClusterSetup(requested: SwitchName | "auto"): Promise<ClusterSetup> {
  const usesBmv2 = requested === "auto" ? isBmv2Installed() : requested === "bmv2";
  if (usesBmv2) requireBmv2();
  const linkTools: readonly ToolName[] = usesBmv2 ? ["tc", "nft"] : ["tc", "nft", "socat"];
  const missing = linkTools.filter((tool) => !findTool(tool));
  const whyNot = (await whyNoNamespaces()) ?? (missing.length > 0 ? `PATH lacks ${missing.join(", ")}` : undefined);
  const withoutNamespaces = usesBmv2 ? "grpc" : "direct";
  return {
    switch: usesBmv2 ? "bmv2" : "embedded",
    links: whyNot ? withoutNamespaces : "namespaces",
    whyNoNamespaces: whyNot,
  };
}
