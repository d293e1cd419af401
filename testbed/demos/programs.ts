import type { CompiledProgram } from "../../codegen/compiler.js";
import { renderProgram } from "../../codegen/generate.js";
import { manifestOf } from "../../codegen/manifest.js";
import { applyLayer, parseSettings } from "../../codegen/profile/profile.js";
import { type SizingPlan, sizeProfile } from "../../codegen/sizing/plan.js";
import { FORWARDING_SETTINGS, type Layout } from "../network/layout.js";
import { SWITCHES, type SwitchName } from "../switches/switches.js";
import type { TestbedOptions } from "../testbed.js";

/** Generates and compiles the plan's program, and also the forwarding program if the layout has switches that need it. */
export async function compilePrograms(
  plan: SizingPlan,
  switchName: SwitchName,
  layout: Layout | undefined,
  signal: AbortSignal | undefined,
): Promise<Pick<TestbedOptions, "program" | "forwardingProgram">> {
  const compile = async (sized: SizingPlan): Promise<CompiledProgram> => {
    const manifest = manifestOf(sized);
    const pipeline = await SWITCHES[switchName].compile(renderProgram(sized), signal);
    return { manifest, ...pipeline };
  };
  const forwardingPlan = layout?.forwardOnly?.length
    ? sizeProfile(applyLayer(plan.profile, parseSettings(FORWARDING_SETTINGS)))
    : undefined;
  return {
    program: await compile(plan),
    forwardingProgram: forwardingPlan && (await compile(forwardingPlan)),
  };
}
