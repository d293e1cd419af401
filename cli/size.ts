import type { CommandModule } from "yargs";
import { parseBytes } from "../util/units.js";
import { choiceOption, valueOption, wholeNumber } from "./shared/option-values.js";
import { type ProfileArguments, withProfileOptions } from "./shared/options.js";

interface SizeArguments extends ProfileArguments {
  format: "text" | "json" | "html" | undefined;
  json: boolean | undefined;
  payload: number | undefined;
  tasks: number | undefined;
}

/** `netec size` reports what fits in a profile's budget. It exits 1 if the profile does not fit. */
export const sizeCommand: CommandModule<object, SizeArguments> = {
  command: "size",
  describe: "Work out what fits in a switch's budget of stages and SRAM, or the budget that a payload size needs",
  builder: (parser) =>
    withProfileOptions(parser)
      .option("format", choiceOption("format", "The report's format", ["text", "json", "html"]))
      .option("json", { type: "boolean", describe: "Short for --format json" })
      .conflicts({ json: "format" })
      .option(
        "payload",
        valueOption("payload", "Find the smallest budget that allows this many bytes of payload per packet", (text) =>
          Math.max(1, parseBytes(text)),
        ),
      )
      .option("tasks", valueOption("tasks", "Short for --set workload.tasks=N", wholeNumber)),
  async handler({ profile, set = [], format, json, payload, tasks }) {
    const { loadProfile } = await import("../codegen/profile/profile.js");
    const { sizeProfile } = await import("../codegen/sizing/plan.js");
    const { budgetSettings, smallestBudget } = await import("../codegen/sizing/smallest-budget.js");
    const { formatSetFlags, formatReport } = await import("../codegen/report/text.js");
    const settings = tasks === undefined ? set : [...set, `workload.tasks=${tasks}`];
    const budget = payload === undefined ? undefined : smallestBudget(loadProfile(profile, settings), payload);
    const budgetOverrides = budget ? budgetSettings(budget) : [];
    const plan = sizeProfile(loadProfile(profile, [...settings, ...budgetOverrides]));
    const preface = budget && `The smallest budget for ${payload} B per packet: ${formatSetFlags(budgetOverrides)}`;
    if (json || format === "json") {
      console.log(JSON.stringify({ ...plan, smallestBudget: budget }, null, 2));
    } else if (format === "html") {
      const { formatHtmlReport } = await import("../codegen/report/html.js");
      console.log(formatHtmlReport(plan, preface));
    } else {
      console.log(preface ? `${preface}\n\n${formatReport(plan)}` : formatReport(plan));
    }
    if (!plan.fits) process.exitCode = 1;
  },
};
