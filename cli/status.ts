import type { CommandModule } from "yargs";
import { describeStatus } from "../client/reports.js";
import { type ConnectionArguments, withConnection, withController } from "./connection.js";

export const statusCommand: CommandModule<object, ConnectionArguments & { all: boolean | undefined }> = {
  command: "status",
  describe: "Show a controller's switches, slot arrays, counters, agents and repairs",
  builder: (parser) => withConnection(parser).option("all", { type: "boolean", describe: "List finished repairs too" }),
  handler: (args) =>
    withController(args, async (client) => {
      const [status, repairs] = await Promise.all([client.status(), client.list(!args.all)]);
      console.log(
        args.json ? JSON.stringify({ ...status, repairs }, null, 2) : describeStatus(client.address, status, repairs),
      );
    }),
};
