import type { CompiledProgram } from "../../codegen/compiler.js";
import { renderProgram } from "../../codegen/generate.js";
import { manifestOf } from "../../codegen/manifest.js";
import { applyLayer, parseSettings } from "../../codegen/profile/profile.js";
import { type SizingPlan, sizeProfile } from "../../codegen/sizing/plan.js";
import { FORWARDING_SETTINGS, type Layout } from "../network/network.js";
import { SWITCHES, type SwitchName } from "../switches/switches.js";
import type { TestbedOptions } from "../testbed.js";

/** The plan's program, and another if some of the layout's switches only forward. */
export async function compilePrograms(
  plan: SizingPlan,
  on: SwitchName,
  layout: Layout | undefined,
  signal: AbortSignal | undefined,
): Promise<Pick<TestbedOptions, "program" | "forwardingProgram">> {
  const compile = async (plan: SizingPlan): Promise<CompiledProgram> => ({
    manifest: manifestOf(plan),
    ...(await SWITCHES[on].compile(renderProgram(plan), signal)),
  });
  const forwarding = layout?.forwardOnly?.length
    ? sizeProfile(applyLayer(plan.profile, parseSettings(FORWARDING_SETTINGS)))
    : undefined;
  return { program: await compile(plan), forwardingProgram: forwarding && (await compile(forwarding)) };
}
