import type { CommandModule } from "yargs";
import { interruptible } from "./shared/interrupt.js";
import { valueOption } from "./shared/option-values.js";
import { type ProfileArguments, withProfileOptions } from "./shared/options.js";

interface GenerateArguments extends ProfileArguments {
  out: string;
  compile: boolean | undefined;
}

/** `netec generate` sizes a profile, and writes the P4 program with the files that go with it. */
export const generateCommand: CommandModule<object, GenerateArguments> = {
  command: "generate",
  describe: "Write a profile's P4 program, manifest, TypeScript bindings and Wireshark dissector",
  builder: (parser) =>
    withProfileOptions(parser)
      .option("out", { ...valueOption("out", "The directory to write the files to", String), demandOption: true })
      .option("compile", {
        type: "boolean",
        describe: "Also compile the program with p4c, and for Tofino check that it stays within the profile's budget",
      }),
  async handler({ profile, set, out, compile }) {
    const { loadProfile } = await import("../codegen/profile/profile.js");
    const { sizeProfile } = await import("../codegen/sizing/plan.js");
    const { generateProgram } = await import("../codegen/generate.js");
    const plan = sizeProfile(loadProfile(profile, set));
    const files = await generateProgram(plan, out);
    console.log(
      `Wrote ${files.length} files to ${out}: netec.p4 and its includes, manifest.json, bindings.ts and netec.lua.`,
    );
    if (!compile) return;
    const { compilePlan } = await import("../codegen/compiler.js");
    await interruptible((signal) => compilePlan(plan, out, signal, { say: console.log, warn: console.error }));
  },
};
