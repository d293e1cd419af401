import type { CommandModule } from "yargs";
import type { WriteDemoOptions, WriteDemoResult } from "../testbed/demos/write.js";
import { formatBytes } from "../util/units.js";
import { BLOCKS, MIRROR, type ProfileArguments, TESTBED, TOPOLOGY, value, withProfile } from "./options.js";
import { withTransfer } from "./transfer.js";
import { describeWrite } from "./write.js";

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
  const { switch: name, seconds, linkBytes, fabricBytes } = result;
  const traffic = `${formatBytes(linkBytes)} on the links, ${formatBytes(fabricBytes)} of it between switches`;
  return `${describeWrite(result)}.\n${seconds.toFixed(2)} s on ${name === "bmv2" ? "BMv2" : "the embedded switch"}, with ${traffic}.`;
}

export const demoWriteCommand: CommandModule<object, WriteDemoArguments> = {
  command: "write",
  describe: "Write a file to replicas across switches on this machine",
  builder: (parser) =>
    withProfile(parser).options({
      file: value("file", "The file to write, which needs --out; without it, the demo makes one", String),
      out: value("out", "The directory for the replicas", String),
      ...BLOCKS,
      mirror: MIRROR,
      topology: TOPOLOGY,
      ...TESTBED,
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
