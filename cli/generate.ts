import type { CommandModule } from "yargs";
import { interruptible } from "./interrupt.js";
import { type ProfileArguments, value, withProfile } from "./options.js";

export const generateCommand: CommandModule<object, ProfileArguments & { out: string; compile: boolean | undefined }> =
  {
    command: "generate",
    describe: "Write a profile's P4 program, manifest, TypeScript bindings and Wireshark dissector",
    builder: (parser) =>
      withProfile(parser)
        .option("out", { ...value("out", "The directory to write", String), demandOption: true })
        .option("compile", {
          type: "boolean",
          describe: "Also compile it with p4c, and for Tofino hold it to the budget",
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
