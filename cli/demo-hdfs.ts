import type { CommandModule } from "yargs";
import type { HdfsDemoOptions, HdfsDemoResult } from "../testbed/demos/hdfs.js";
import { HADOOP_VERSIONS } from "../testbed/hdfs/hadoop.js";
import { POLICIES, type PolicyName } from "../testbed/hdfs/policies.js";
import { InputError, quote } from "../util/errors.js";
import { formatBytes, formatRate, parseRate } from "../util/units.js";
import { describeDemoRun } from "./shared/demo-output.js";
import { interruptible } from "./shared/interrupt.js";
import { choiceOption, valueOption } from "./shared/option-values.js";
import { JSON_OUTPUT, TESTBED_OPTIONS, VIA } from "./shared/options.js";

interface HdfsDemoArguments extends Pick<HdfsDemoOptions, "policy" | "via" | "switch" | "hadoop"> {
  "link-rate"?: number;
  json?: boolean;
}

function parseVersion(text: string): string {
  if (/^3\.\d{1,3}\.\d{1,3}$/.test(text)) return text;
  throw new InputError(`expected a version of Hadoop 3, such as ${HADOOP_VERSIONS.join(" or ")}, not ${quote(text)}`);
}

function summarise(result: HdfsDemoResult): string {
  const { blocks, bytes, via, seconds, nativeSeconds, hadoop, linkRate } = result;
  return [
    `Hadoop ${hadoop} got ${blocks} lost blocks (${formatBytes(bytes)}) back twice, each time byte for byte.`,
    `With netec, via ${via}: ${describeDemoRun(seconds, result.switch)}, with links of ${formatRate(linkRate)}.`,
    `Without: ${nativeSeconds.toFixed(2)} s, which is ${(nativeSeconds / seconds).toFixed(1)} times as long.`,
  ].join("\n");
}

/** `netec demo hdfs` runs a real HDFS on this machine, and kills a DataNode. */
export const demoHdfsCommand: CommandModule<object, HdfsDemoArguments> = {
  command: "hdfs",
  describe: "Kill a DataNode of a real HDFS on this machine, and time its recovery with netec and without",
  builder: (parser) =>
    parser.options({
      policy: choiceOption("policy", "The erasure coding policy", Object.keys(POLICIES) as PolicyName[]),
      via: VIA,
      hadoop: valueOption(
        "hadoop",
        `The version of Hadoop to run (the default is ${HADOOP_VERSIONS[0]})`,
        parseVersion,
      ),
      switch: TESTBED_OPTIONS.switch,
      "link-rate": valueOption(
        "link-rate",
        "The rate of every DataNode's link (the default is 24Mbit/s divided by the number of data blocks)",
        parseRate,
      ),
      json: JSON_OUTPUT,
    }),
  async handler(args) {
    const { runHdfsDemo } = await import("../testbed/demos/hdfs.js");
    const options: HdfsDemoOptions = {
      policy: args.policy,
      via: args.via,
      switch: args.switch,
      hadoop: args.hadoop,
      linkRate: args["link-rate"],
      onStep: console.error,
    };
    const result = await interruptible((signal) => runHdfsDemo({ ...options, signal }));
    console.log(args.json ? JSON.stringify(result) : summarise(result));
  },
};
