import type { CommandModule } from "yargs";
import { describeRebuild } from "../client/reports.js";
import type { DemoOptions, DemoResult } from "../testbed/demos/repair.js";
import { formatBytes, parseBytes, parseProbability } from "../util/units.js";
import { describeDemoRun } from "./shared/demo-output.js";
import { interruptible } from "./shared/interrupt.js";
import { choiceOption, listOf, valueOption, wholeNumber } from "./shared/option-values.js";
import {
  CODE,
  MAX_RATE,
  type ProfileArguments,
  TESTBED_OPTIONS,
  TOPOLOGY_HELP,
  TRANSPORT,
  VERIFICATION_OPTIONS,
  VIA,
  withProfileOptions,
} from "./shared/options.js";

interface DemoArguments
  extends ProfileArguments,
    Pick<
      DemoOptions,
      "stripe" | "code" | "lost" | "out" | "via" | "links" | "seed" | "switch" | "pcap" | "transport" | "topology"
    > {
  length?: number[];
  "object-size"?: number;
  sha256?: string[];
  "require-confirmation"?: boolean;
  "link-rate"?: number;
  "max-rate"?: number;
  loss?: number;
  duplicate?: number;
  reorder?: number;
  json?: boolean;
}

function summarise(result: DemoResult): string {
  const { repairs, linkBytes, unconfirmed } = result;
  const shardLines = repairs.map(({ shard, via, bytes }) => {
    const isConfirmed = !unconfirmed.includes(shard);
    return `Shard ${shard}: ${formatBytes(bytes)} ${describeRebuild(via, isConfirmed)}.`;
  });
  const totals = `${describeDemoRun(result.seconds, result.switch)}, with ${formatBytes(linkBytes)} on the links.`;
  return [...shardLines, totals].join("\n");
}

/** `netec demo` with no subcommand starts a switch, a controller and agents on this machine, and rebuilds shards. */
export const demoRepairCommand: CommandModule<object, DemoArguments> = {
  command: "$0",
  describe: "Rebuild lost shards through a software switch on this machine",
  builder: (parser) =>
    withProfileOptions(parser).options({
      stripe: valueOption(
        "stripe",
        "The directory that holds the stripe's shard files (the default is a generated stripe)",
        String,
      ),
      code: CODE,
      lost: valueOption("lost", "The shards to rebuild, numbered from 0, as N[,N]...", listOf(wholeNumber)),
      length: valueOption(
        "length",
        "For lost shards that are shorter than the rest: one length for all, or a comma-separated length for each",
        listOf(parseBytes),
      ),
      sha256: valueOption("sha256", "The SHA-256 of each lost shard, if known, separated by commas", listOf(String)),
      ...VERIFICATION_OPTIONS,
      out: valueOption("out", "The directory to write the rebuilt shards to", String),
      via: VIA,
      transport: TRANSPORT,
      "max-rate": MAX_RATE,
      topology: valueOption("topology", `${TOPOLOGY_HELP} (the default is one switch)`, String),
      links: choiceOption("links", "How the hosts connect to BMv2", ["auto", "namespaces", "grpc"]),
      duplicate: valueOption("duplicate", "The probability that a link delivers a frame twice", parseProbability),
      reorder: valueOption("reorder", "The probability that a link delivers a frame out of order", parseProbability),
      seed: valueOption("seed", "The random seed for loss, duplication and reordering (the default is 1)", wholeNumber),
      pcap: valueOption("pcap", "Capture every frame at the switch's ports to this pcap file", String),
      ...TESTBED_OPTIONS,
    }),
  async handler(args) {
    const { runDemo } = await import("../testbed/demos/repair.js");
    const { ProgressBar } = await import("./shared/progress-bar.js");
    const { stripe, code, lost, length: lengths, out, profile, set: settings, via, links, seed, pcap } = args;
    const bar = new ProgressBar(process.stderr);
    const options: DemoOptions = {
      stripe,
      code,
      lost,
      lengths,
      objectBytes: args["object-size"],
      checksums: args.sha256,
      requireConfirmation: args["require-confirmation"],
      out,
      profile,
      settings,
      via,
      links,
      seed,
      pcap,
      switch: args.switch,
      transport: args.transport,
      maxRate: args["max-rate"],
      topology: args.topology,
      link: { rate: args["link-rate"], loss: args.loss, duplicate: args.duplicate, reorder: args.reorder },
      onProgress: (shard, done, total) => bar.update(`shard ${shard}`, done, total),
      onNotice: (notice) => bar.printLine(notice),
    };
    const result = await interruptible((signal) => runDemo({ ...options, signal })).finally(() => bar.finish());
    console.log(args.json ? JSON.stringify(result) : summarise(result));
  },
};
