import type { CommandModule } from "yargs";
import type { WriteDemoOptions, WriteDemoResult } from "../testbed/demos/write.js";
import { formatBytes } from "../util/units.js";
import { describeDemoRun } from "./shared/demo-output.js";
import { valueOption } from "./shared/option-values.js";
import {
  BLOCK_OPTIONS,
  MIRROR,
  type ProfileArguments,
  TESTBED_OPTIONS,
  TOPOLOGY,
  withProfileOptions,
} from "./shared/options.js";
import { withTransfer } from "./shared/transfer.js";
import { describeWrite } from "./shared/write-output.js";

interface WriteDemoArguments
  extends ProfileArguments,
    Pick<WriteDemoOptions, "file" | "out" | "replicas" | "pipelines" | "switch" | "topology"> {
  mirror?: "on" | "off";
  "block-size"?: number;
  "link-rate"?: number;
  loss?: number;
  json?: boolean;
}

function summarise(result: WriteDemoResult): string {
  const { linkBytes, fabricBytes } = result;
  const traffic = `${formatBytes(linkBytes)} on the links, ${formatBytes(fabricBytes)} of it between switches`;
  return `${describeWrite(result)}.\n${describeDemoRun(result.seconds, result.switch)}, with ${traffic}.`;
}

/** `netec demo write` builds a network on this machine, and writes a file to replicas across it. */
export const demoWriteCommand: CommandModule<object, WriteDemoArguments> = {
  command: "write",
  describe: "Write a file to replicas through software switches on this machine",
  builder: (parser) =>
    withProfileOptions(parser).options({
      file: valueOption("file", "The file to write, which needs --out (the default is generated data)", String),
      out: valueOption("out", "The directory to leave the replicas in", String),
      ...BLOCK_OPTIONS,
      mirror: MIRROR,
      topology: TOPOLOGY,
      ...TESTBED_OPTIONS,
    }),
  async handler(args) {
    const { runWriteDemo } = await import("../testbed/demos/write.js");
    const { file, out, replicas, topology, profile, set: settings } = args;
    const options: WriteDemoOptions = {
      file,
      out,
      replicas,
      topology,
      profile,
      settings,
      switch: args.switch,
      mirror: args.mirror !== "off",
      pipelines: args.pipelines,
      blockBytes: args["block-size"],
      cables: { rate: args["link-rate"], loss: args.loss },
    };
    const result = await withTransfer("writing", (transfer) => runWriteDemo({ ...options, ...transfer }));
    console.log(args.json ? JSON.stringify(result) : summarise(result));
  },
};
