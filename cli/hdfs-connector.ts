import { createInterface } from "node:readline";
import type { CommandModule } from "yargs";
import { type TransportWord, transportName, type ViaWord, viaName } from "../controlplane/api/enums.js";
import { withTeardown } from "../util/teardown.js";
import { type ControllerArguments, controllerFinder, withControllerOptions } from "./shared/connection.js";
import { loadSecurity, MAX_RATE, TRANSPORT, VIA } from "./shared/options.js";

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
    const { longLivedSecurity } = await import("../protocol/rpc/own-certificate.js");
    const { openTextLog } = await import("../util/log.js");
    const route = {
      via: viaName(args.via ?? "auto"),
      transport: transportName(args.transport ?? "auto"),
      maxRate: args["max-rate"],
    };
    await withTeardown(async (teardown) => {
      // The plugin reads stderr together with stdout. It logs a line of text, but would take JSON for an answer.
      const security = longLivedSecurity(await loadSecurity(args), undefined, openTextLog(), teardown);
      const connect = await controllerFinder(args, security);
      await runConnector(createInterface(process.stdin), console.log, { connect, route });
    });
  },
};
