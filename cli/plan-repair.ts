import type { CommandModule } from "yargs";
import { CODE, choice, TOPOLOGY_FLAG, value, wholeNumber } from "./options.js";

interface RepairArguments {
  hosts?: string[];
  topology?: string;
  fabric?: string;
  code?: string;
  lost?: number;
  format?: "text" | "json" | "svg";
  json?: boolean;
}

export const planRepairCommand: CommandModule<object, RepairArguments> = {
  command: "repair [hosts..]",
  describe: "Print the tree for a repair, its expected rate, and the traffic that it saves",
  builder: (parser) =>
    parser
      .positional("hosts", {
        type: "string",
        array: true,
        describe: "The host, or none, of each shard in order; the lost one's receives it",
      })
      .options({
        topology: value("topology", `${TOPOLOGY_FLAG}, or fat-tree-PORTS (the default is four-routers)`, String),
        fabric: value("fabric", "A fabric file instead; it needs --code and the hosts", String),
        code: CODE,
        lost: value("lost", "The number of the shard to rebuild (the default is 0)", wholeNumber),
        format: choice("format", "The format", ["text", "json", "svg"]),
        json: { type: "boolean", describe: "Short for --format json" },
      })
      .conflicts({ fabric: "topology", json: "format" }),
  async handler({ format, json, ...args }) {
    const { describeRepairTree, reportRepair } = await import("../controlplane/repair/trees/report.js");
    const { repairToPlan } = await import("../testbed/network/planning-fabric.js");
    const report = reportRepair(...(await repairToPlan(args)));
    if (json || format === "json") console.log(JSON.stringify(report, null, 2));
    else if (format === "svg")
      console.log((await import("../controlplane/repair/trees/picture.js")).drawRepairTree(report));
    else console.log(describeRepairTree(report));
  },
};
