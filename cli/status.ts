import type { CommandModule } from "yargs";
import { describeStatus, whatIsDown } from "../client/reports.js";
import { NetecError } from "../util/errors.js";
import { type ConnectionArguments, withConnectionOptions, withController } from "./shared/connection.js";

interface StatusArguments extends ConnectionArguments {
  all: boolean | undefined;
  check: boolean | undefined;
}

/** `netec status` shows what a running controller is doing. */
export const statusCommand: CommandModule<object, StatusArguments> = {
  command: "status",
  describe: "Show a controller's switches, slot usage, packet counters, agents and repairs",
  builder: (parser) =>
    withConnectionOptions(parser)
      .option("all", { type: "boolean", describe: "List finished repairs too" })
      .option("check", { type: "boolean", describe: "Exit 1 if a switch or an agent is down" }),
  handler: (args) =>
    withController(args, async (client) => {
      const [status, repairs] = await Promise.all([client.status(), client.list(!args.all)]);
      console.log(
        args.json ? JSON.stringify({ ...status, repairs }, null, 2) : describeStatus(client.address, status, repairs),
      );
      const down = args.check ? whatIsDown(status) : undefined;
      if (down) throw new NetecError(down);
    }),
};
