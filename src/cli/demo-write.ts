import type { CommandModule } from "yargs";
import { MAX_REPLICAS } from "../core/chain.js";
import { formatBytes } from "../core/units.js";
import type { WriteDemoOptions, WriteDemoResult } from "../testbed/demo-write.js";
import { interruptible } from "./interrupt.js";
import { between, choice, MIRROR, type ProfileArguments, TESTBED, TOPOLOGY, value, withProfile } from "./options.js";
import { ProgressBar } from "./progress-bar.js";
import { describeWrite } from "./write.js";

interface WriteDemoArguments
  extends ProfileArguments,
    Pick<WriteDemoOptions, "file" | "out" | "replicas" | "switch" | "topology"> {
  mirror?: "on" | "off";
  "link-rate"?: number;
  loss?: number;
  json?: boolean;
}

function summarise({
  switch: name,
  bytes,
  replicas,
  mirrored,
  seconds,
  linkBytes,
  fabricBytes,
}: WriteDemoResult): string {
  const traffic = `${formatBytes(linkBytes)} on the links, ${formatBytes(fabricBytes)} of it between switches`;
  return `${describeWrite(bytes, replicas, mirrored)}.\n${seconds.toFixed(2)} s on ${name === "bmv2" ? "BMv2" : "the embedded switch"}, with ${traffic}.`;
}

export const demoWriteCommand: CommandModule<object, WriteDemoArguments> = {
  command: "write",
  describe: "Write a file to a chain of replicas across switches on this machine",
  builder: (parser) =>
    withProfile(parser).options({
      file: value("file", "The file to write; without it, the demo makes one", String),
      out: value("out", "The directory for the replicas", String),
      replicas: value("replicas", "How many (the default is 3)", between(1, MAX_REPLICAS)),
      mirror: MIRROR,
      pipelines: choice("pipelines", "Chains at a time", ["1"]),
      topology: TOPOLOGY,
      ...TESTBED,
    }),
  async handler(args) {
    const { runWriteDemo } = await import("../testbed/demo-write.js");
    const { file, out, replicas, topology, profile, set: settings } = args;
    const bar = new ProgressBar(process.stderr);
    const options: WriteDemoOptions = {
      ...{ file, out, replicas, topology, profile, settings, switch: args.switch, mirror: args.mirror !== "off" },
      cables: { rate: args["link-rate"], loss: args.loss },
      onProgress: (done, total) => bar.update("writing", done, total),
      onNotice: (notice) => bar.say(notice),
    };
    const result = await interruptible((signal) => runWriteDemo({ ...options, signal })).finally(() => bar.endLine());
    console.log(args.json ? JSON.stringify(result) : summarise(result));
  },
};
