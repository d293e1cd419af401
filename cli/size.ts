import type { CommandModule } from "yargs";
import { parseBytes } from "../util/units.js";
import { choice, type ProfileArguments, value, wholeNumber, withProfile } from "./options.js";

interface SizeArguments extends ProfileArguments {
  format: "text" | "json" | "html" | undefined;
  json: boolean | undefined;
  payload: number | undefined;
  tasks: number | undefined;
}

export const sizeCommand: CommandModule<object, SizeArguments> = {
  command: "size",
  describe: "Work out what fits in a switch's stage and SRAM budget, or the budget for a payload",
  builder: (parser) =>
    withProfile(parser)
      .option("format", choice("format", "The report's format", ["text", "json", "html"]))
      .option("json", { type: "boolean", describe: "Short for --format json" })
      .conflicts({ json: "format" })
      .option(
        "payload",
        value("payload", "Find the smallest budget that gives so many bytes a packet", (text) =>
          Math.max(1, parseBytes(text)),
        ),
      )
      .option("tasks", value("tasks", "Short for --set workload.tasks=N", wholeNumber)),
  // Every command imports its work when it runs, so that none pays to load another's libraries.
  async handler({ profile, set = [], format, json, payload, tasks }) {
    const { loadProfile } = await import("../codegen/profile/profile.js");
    const { sizeProfile } = await import("../codegen/sizing/plan.js");
    const { budgetSettings, smallestBudget } = await import("../codegen/sizing/smallest-budget.js");
    const { asFlags, formatReport } = await import("../codegen/report/text.js");
    const settings = tasks === undefined ? set : [...set, `workload.tasks=${tasks}`];
    const budget = payload === undefined ? undefined : smallestBudget(loadProfile(profile, settings), payload);
    const plan = sizeProfile(loadProfile(profile, [...settings, ...(budget ? budgetSettings(budget) : [])]));
    const preface = budget && `The smallest budget for ${payload} B a packet: ${asFlags(budgetSettings(budget))}`;
    if (json || format === "json") console.log(JSON.stringify({ ...plan, smallestBudget: budget }, null, 2));
    else if (format === "html")
      console.log((await import("../codegen/report/html.js")).formatHtmlReport(plan, preface));
    else console.log([preface ?? [], formatReport(plan)].flat().join("\n\n"));
    if (!plan.fits) process.exitCode = 1;
  },
};
