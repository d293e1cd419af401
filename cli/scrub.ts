import type { CommandModule } from "yargs";
import { at } from "../util/arrays.js";
import { InputError } from "../util/errors.js";
import { type ConnectionArguments, withConnectionOptions, withController } from "./shared/connection.js";
import { interruptible } from "./shared/interrupt.js";
import { valueOption, wholeNumberBetween } from "./shared/option-values.js";
import { CODE, MAX_RATE, OWNER } from "./shared/options.js";

/** This is low because each stripe keeps a disk busy on every one of its hosts. */
const DEFAULT_PARALLEL = 4;

interface ScrubArguments extends ConnectionArguments {
  shards?: string[];
  code?: string;
  file?: string;
  repair?: boolean;
  parallel?: number;
  "max-rate"?: number;
  owner?: string;
}

/** `netec scrub` checks that the shards of stripes agree. It exits 1 unless every stripe is intact. */
export const scrubCommand: CommandModule<object, ScrubArguments> = {
  command: "scrub [shards..]",
  describe: "Check one stripe or many, and locate damaged shards; no shard crosses the network",
  builder: (parser) =>
    withConnectionOptions(parser)
      .positional("shards", {
        type: "string",
        array: true,
        describe: "HOST:PATH or none for each shard of the stripe, in order",
      })
      .options({
        code: CODE,
        file: valueOption("file", "A YAML or JSON file that lists many stripes", String),
        repair: { type: "boolean", describe: "Rebuild the shards that are found damaged or missing" },
        parallel: valueOption(
          "parallel",
          `How many stripes to check at a time (the default is ${DEFAULT_PARALLEL})`,
          wholeNumberBetween(1, 128),
        ),
        "max-rate": MAX_RATE,
        owner: OWNER,
      })
      .conflicts({ file: "code" })
      .example("$0 scrub --code auto a:s/0 b:s/1 c:s/2 d:s/3", "Detect the code, and check the four shards"),
  async handler(args) {
    const { shards = [], code, file, repair, owner, json, parallel = DEFAULT_PARALLEL } = args;
    const { readStripes, stripeToScrub } = await import("../client/scrub.js");
    const { printScrub, printScrubsOfFile } = await import("./shared/scrub-output.js");
    if (file && shards.length > 0) throw new InputError("--file takes no shards");
    if (!file && (!code || shards.length === 0))
      throw new InputError("give --code and the shards, or --file (see --help)");
    const stripes = file ? readStripes(file) : [stripeToScrub({ code: code as string, shards })];
    const isIntact = await withController(args, (client) =>
      interruptible((signal) => {
        const options = { repair, maxRate: args["max-rate"], owner, json, commandLine: args, signal };
        if (file) return printScrubsOfFile(client, stripes, { ...options, file, parallel });
        return printScrub(client, at(stripes, 0), options);
      }),
    );
    if (!isIntact) process.exitCode = 1;
  },
};
