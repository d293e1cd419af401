import type { CommandModule } from "yargs";
import { choice, type ProfileArguments, withProfile } from "./options.js";

export const sizeCommand: CommandModule<object, ProfileArguments & { format: "text" | "json" | undefined }> = {
  command: "size",
  describe: "Work out what fits in a switch's stage and SRAM budget",
  builder: (parser) => withProfile(parser).option("format", choice("format", "The report's format", ["text", "json"])),
  // Every command imports its work when it runs, so that none pays to load another's libraries.
  async handler({ profile, set, format }) {
    const { loadProfile } = await import("../codegen/profile.js");
    const { sizeProfile } = await import("../codegen/sizing/plan.js");
    const { formatReport } = await import("../codegen/report.js");
    const plan = sizeProfile(loadProfile(profile, set));
    console.log(format === "json" ? JSON.stringify(plan, null, 2) : formatReport(plan));
    if (!plan.fits) process.exitCode = 1;
  },
};
