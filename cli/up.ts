import { isAbsolute } from "node:path";
import type { CommandModule } from "yargs";
import { isLocal, parseAddress, type ServerAddress } from "../protocol/addresses.js";
import type { Cluster, ClusterOptions } from "../testbed/cluster/cluster.js";
import { unlessAborted } from "../util/deferred.js";
import { InputError, quote } from "../util/errors.js";
import { withTeardown } from "../util/teardown.js";
import { parseRate } from "../util/units.js";
import { interruptible } from "./shared/interrupt.js";
import { valueOption } from "./shared/option-values.js";
import { type ProfileArguments, TESTBED_OPTIONS, TOPOLOGY, withProfileOptions } from "./shared/options.js";

interface UpArguments extends ProfileArguments, Pick<ClusterOptions, "topology" | "switch" | "metrics"> {
  dir: string;
  "link-rate"?: number;
}

/** With this umask, only the owner can use the sockets, and so the files behind them. */
const PRIVATE_UMASK = 0o077;

function parseViewAddress(text: string): ServerAddress {
  const address = parseAddress(text, 0);
  if ("host" in address && isLocal(address)) return address;
  throw new InputError(`expected a loopback address such as 127.0.0.1:8080, not ${quote(text)}`);
}

async function describeCluster({ directory, viewUrl, suggestions }: Cluster): Promise<string> {
  const { netecInvocation, quoteWord } = await import("./shared/shell-command.js");
  const netec = netecInvocation();
  const changeDirectory = isAbsolute(directory) ? "" : `cd ${quoteWord(process.cwd())} && `;
  const commands = suggestions.flatMap(({ purpose, words }) => [
    `${purpose}:`,
    `  ${changeDirectory}${[...netec, ...words].map(quoteWord).join(" ")}`,
  ]);
  return [
    `The cluster is up. Each host keeps its files in ${directory}/HOST.`,
    `Live view: ${viewUrl}`,
    "",
    "Try these in another terminal.",
    ...commands,
    "",
    "Press Ctrl-C to stop the cluster. The files stay.",
  ].join("\n");
}

/** `netec up` runs switches, a controller and agents on this machine, until it is interrupted. */
export const upCommand: CommandModule<object, UpArguments> = {
  command: "up",
  describe: "Run a cluster on this machine, with a sample stripe and a live view, until Ctrl-C",
  builder: (parser) =>
    withProfileOptions(parser).options({
      dir: {
        ...valueOption("dir", "The directory for controller.sock, and for each host's files", String),
        demandOption: true,
      },
      topology: TOPOLOGY,
      switch: TESTBED_OPTIONS.switch,
      "link-rate": valueOption(
        "link-rate",
        "The rate of every link that has none in the topology (the default is 5Mbit/s)",
        parseRate,
      ),
      metrics: valueOption(
        "metrics",
        "Serve the live view and the metrics at this loopback HOST[:PORT] (the default is a free port)",
        parseViewAddress,
      ),
    }),
  async handler(args) {
    const { startCluster } = await import("../testbed/cluster/cluster.js");
    const options: ClusterOptions = {
      directory: args.dir,
      topology: args.topology,
      switch: args.switch,
      profile: args.profile,
      settings: args.set,
      linkRate: args["link-rate"],
      metrics: args.metrics,
      onNotice: (notice) => console.error(notice),
    };
    process.umask(PRIVATE_UMASK);
    await interruptible((signal) =>
      withTeardown(async (teardown) => {
        const cluster = await startCluster({ ...options, signal }, teardown);
        console.log(await describeCluster(cluster));
        await unlessAborted(cluster.failed, signal).catch((error) => {
          if (!signal.aborted) throw error;
        });
      }),
    );
    // As with the daemons, a signal is the ordinary way to stop a cluster that is up.
    process.exitCode = 0;
  },
};
