import type { CommandModule } from "yargs";
import { planMirrorCommand } from "./plan-mirror.js";
import { planRepairCommand } from "./plan-repair.js";

/** `netec plan` groups the commands that compute a route through a network without using it. */
export const planCommand: CommandModule = {
  command: "plan",
  describe: "Show how the controller would route a repair or a mirrored write; no switch is needed",
  builder: (parser) =>
    parser
      .command(planRepairCommand)
      .command(planMirrorCommand)
      .demandCommand(1, "name what to plan: repair or mirror"),
  handler() {},
};
