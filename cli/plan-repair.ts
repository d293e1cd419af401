import type { CommandModule } from "yargs";
import { choiceOption, valueOption, wholeNumber } from "./shared/option-values.js";
import { CODE, TOPOLOGY_HELP } from "./shared/options.js";

interface PlanRepairArguments {
  hosts?: string[];
  topology?: string;
  fabric?: string;
  code?: string;
  lost?: number;
  format?: "text" | "json" | "svg";
  json?: boolean;
}

/** `netec plan repair` shows the tree of switches that the controller would choose for one repair. */
export const planRepairCommand: CommandModule<object, PlanRepairArguments> = {
  command: "repair [hosts..]",
  describe: "Print a repair's tree of switches, its expected rate, and the traffic that it saves",
  builder: (parser) =>
    parser
      .positional("hosts", {
        type: "string",
        array: true,
        describe: "The host of each shard in order, or none; the lost shard's host receives the rebuilt one",
      })
      .options({
        topology: valueOption(
          "topology",
          `${TOPOLOGY_HELP}; also fat-tree-PORTS (the default is four-routers)`,
          String,
        ),
        fabric: valueOption(
          "fabric",
          "Use a fabric file instead of a topology; this needs --code and the hosts",
          String,
        ),
        code: CODE,
        lost: valueOption("lost", "The shard to rebuild, numbered from 0 (the default is 0)", wholeNumber),
        format: choiceOption("format", "The output format", ["text", "json", "svg"]),
        json: { type: "boolean", describe: "Short for --format json" },
      })
      .conflicts({ fabric: "topology", json: "format" }),
  async handler({ format, json, ...args }) {
    const { describeRepairTree, reportRepair } = await import("../controlplane/repair/trees/report.js");
    const { repairToPlan } = await import("../testbed/network/planning-fabric.js");
    const report = reportRepair(...(await repairToPlan(args)));
    if (json || format === "json") {
      console.log(JSON.stringify(report, null, 2));
    } else if (format === "svg") {
      const { drawRepairTree } = await import("../controlplane/repair/trees/picture.js");
      console.log(drawRepairTree(report));
    } else {
      console.log(describeRepairTree(report));
    }
  },
};
