import type { CommandModule } from "yargs";
import { CONTROLLER_PORT } from "../protocol/addresses.js";
import { InputError } from "../util/errors.js";
import { parseDuration, parseRate } from "../util/units.js";
import { type DaemonArguments, runDaemon, withDaemonOptions } from "./shared/daemon.js";
import { valueOption, wholeNumberBetween } from "./shared/option-values.js";

interface ControllerArguments extends DaemonArguments {
  fabric: string;
  priority: number | undefined;
  queue: number | undefined;
  timeout: number | undefined;
  /** The old name of --timeout. It is left out of the help, but existing scripts rely on it. */
  patience: number | undefined;
  "max-rate": number | undefined;
}

function parseTimeoutMs(text: string): number {
  const seconds = parseDuration(text);
  if (seconds < 0.1 || seconds > 3600) throw new InputError("expected 0.1s to 3600s");
  return Math.round(1000 * seconds);
}

/** `netec controller` is the daemon that programs the switches and directs the agents. */
export const controllerCommand: CommandModule<object, ControllerArguments> = {
  command: "controller",
  describe: "Run the controller, which programs the switches and serves repairs, scrubs, writes and reads",
  builder: (parser) =>
    withDaemonOptions(parser, CONTROLLER_PORT).options({
      fabric: {
        ...valueOption("fabric", "The YAML or JSON file that lists the switches, hosts and links", String),
        demandOption: true,
      },
      priority: valueOption(
        "priority",
        "This controller takes over from any that has a lower priority (the default is 0)",
        wholeNumberBetween(0, 1e6),
      ),
      queue: valueOption(
        "queue",
        "The maximum number of queued and running repairs (the default is 4096)",
        wholeNumberBetween(1, 1e6),
      ),
      "max-rate": valueOption(
        "max-rate",
        "Limit each repair's traffic on each link to this rate, unless the repair sets its own limit",
        parseRate,
      ),
      timeout: valueOption(
        "timeout",
        "How long to wait for a stalled transfer, an agent or a switch (the default is 10s)",
        parseTimeoutMs,
      ),
      patience: {
        ...valueOption("patience", "The old name of --timeout", parseTimeoutMs),
        hidden: true,
      },
    }),
  async handler(args) {
    const { priority, queue, timeout, patience } = args;
    if (timeout !== undefined && patience !== undefined)
      throw new InputError("--patience is the old name of --timeout; give only --timeout");
    const { loadFabric } = await import("../controlplane/fabric/fabric.js");
    const { startController } = await import("../controlplane/api/controller.js");
    const fabric = await loadFabric(args.fabric);
    await runDaemon(args, CONTROLLER_PORT, (options) =>
      startController({
        ...options,
        fabric,
        priority,
        queue,
        stallMs: timeout ?? patience,
        maxRate: args["max-rate"],
      }),
    );
  },
};
