import { createInterface } from "node:readline";
import type { CommandModule } from "yargs";
import { type TransportWord, transportName, type ViaWord, viaName } from "../controlplane/api/enums.js";
import { type ControllerArguments, controllerFinder, withControllerOptions } from "./shared/connection.js";
import { MAX_RATE, TRANSPORT, VIA } from "./shared/options.js";

interface ConnectorArguments extends ControllerArguments {
  via: ViaWord | undefined;
  transport: TransportWord | undefined;
  "max-rate": number | undefined;
}

/** `netec hdfs-connector` is the child process through which the DataNode plugin calls the controller. */
export const hdfsConnectorCommand: CommandModule<object, ConnectorArguments> = {
  command: "hdfs-connector",
  describe: "Pass an HDFS DataNode's reconstruction commands to the controller; the DataNode plugin runs this",
  builder: (parser) =>
    withControllerOptions(parser).options({
      via: VIA,
      transport: TRANSPORT,
      "max-rate": MAX_RATE,
    }),
  async handler(args) {
    const { runConnector } = await import("../client/hdfs-connector.js");
    const connect = await controllerFinder(args);
    const route = {
      via: viaName(args.via ?? "auto"),
      transport: transportName(args.transport ?? "auto"),
      maxRate: args["max-rate"],
    };
    await runConnector(createInterface(process.stdin), console.log, { connect, route });
  },
};
