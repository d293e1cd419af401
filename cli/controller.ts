import type { CommandModule } from "yargs";
import { CONTROLLER_PORT } from "../protocol/addresses.js";
import { InputError } from "../util/errors.js";
import { parseDuration, parseRate } from "../util/units.js";
import { type DaemonArguments, runDaemon, withDaemon } from "./daemon.js";
import { between, value } from "./options.js";

interface ControllerArguments extends DaemonArguments {
  fabric: string;
  priority: number | undefined;
  queue: number | undefined;
  patience: number | undefined;
  "max-rate": number | undefined;
}

function milliseconds(text: string): number {
  const seconds = parseDuration(text);
  if (seconds < 0.1 || seconds > 3600) throw new InputError("expected 0.1s to 3600s");
  return Math.round(1000 * seconds);
}

export const controllerCommand: CommandModule<object, ControllerArguments> = {
  command: "controller",
  describe: "Run the switches of a fabric, and take requests for repairs, writes and reads",
  builder: (parser) =>
    withDaemon(parser, CONTROLLER_PORT).options({
      fabric: { ...value("fabric", "The YAML or JSON file of switches, hosts and links", String), demandOption: true },
      priority: value(
        "priority",
        "A controller takes over from any with a lower one (the default is 0)",
        between(0, 1e6),
      ),
      queue: value("queue", "The most unfinished repairs (the default is 4096)", between(1, 1e6)),
      "max-rate": value(
        "max-rate",
        "The most that a repair may put on any link, unless it sets its own limit",
        parseRate,
      ),
      patience: value(
        "patience",
        "How long to wait for progress, an agent or a switch (the default is 10s)",
        milliseconds,
      ),
    }),
  async handler(args) {
    const { loadFabric } = await import("../controlplane/fabric/fabric.js");
    const { startController } = await import("../controlplane/api/controller.js");
    const { priority, queue, patience: stallMs } = args;
    const fabric = await loadFabric(args.fabric);
    await runDaemon(args, CONTROLLER_PORT, (options) =>
      startController({ ...options, fabric, priority, queue, stallMs, maxRate: args["max-rate"] }),
    );
  },
};
