import type { CommandModule } from "yargs";
import { describeWay } from "../client/reports.js";
import { TRANSPORTS, VIAS } from "../controlplane/api/enums.js";
import type { DemoOptions, DemoResult } from "../testbed/demos/repair.js";
import { formatBytes, parseBytes, parseProbability } from "../util/units.js";
import { demoScrubCommand } from "./demo-scrub.js";
import { demoWriteCommand } from "./demo-write.js";
import { interruptible } from "./interrupt.js";
import {
  CODE,
  CONFIRMATION,
  choice,
  listOf,
  MAX_RATE,
  type ProfileArguments,
  TESTBED,
  TOPOLOGY_FLAG,
  value,
  wholeNumber,
  withProfile,
} from "./options.js";
import { ProgressBar } from "./progress-bar.js";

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

function summarise({ switch: name, repairs, seconds, linkBytes, unconfirmed }: DemoResult): string {
  return [
    ...repairs.map(
      ({ shard, via, bytes }) =>
        `Shard ${shard}: ${formatBytes(bytes)} ${describeWay(via, !unconfirmed.includes(shard))}.`,
    ),
    `${seconds.toFixed(2)} s on ${name === "bmv2" ? "BMv2" : "the embedded switch"}, with ${formatBytes(linkBytes)} on the links.`,
  ].join("\n");
}

const demoRepairCommand: CommandModule<object, DemoArguments> = {
  command: "$0",
  describe: "Rebuild lost shards through a switch on this machine",
  builder: (parser) =>
    withProfile(parser).options({
      stripe: value("stripe", "A directory with the shards' files; without it, the demo makes a stripe", String),
      code: CODE,
      lost: value("lost", "The shards to rebuild, as N[,N]...", listOf(wholeNumber)),
      length: value("length", "A short lost shard's length, or one length for each lost shard", listOf(parseBytes)),
      sha256: value("sha256", "The SHA-256 of each lost shard, if known", listOf(String)),
      ...CONFIRMATION,
      out: value("out", "The directory for the rebuilt shards", String),
      via: choice("via", "Where to decode", VIAS),
      transport: choice("transport", "The transport", TRANSPORTS),
      "max-rate": MAX_RATE,
      topology: value("topology", `${TOPOLOGY_FLAG} (the default is one switch)`, String),
      links: choice("links", "How hosts reach BMv2", ["auto", "namespaces", "grpc"]),
      duplicate: value("duplicate", "The chance that a link delivers a frame twice", parseProbability),
      reorder: value("reorder", "The chance that a link holds a frame back", parseProbability),
      seed: value("seed", "The seed of the link faults (the default is 1)", wholeNumber),
      pcap: value("pcap", "Record every frame at the switch's ports in this file", String),
      ...TESTBED,
    }),
  async handler(args) {
    const { runDemo } = await import("../testbed/demos/repair.js");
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
      onNotice: (notice) => bar.say(notice),
    };
    const result = await interruptible((signal) => runDemo({ ...options, signal })).finally(() => bar.endLine());
    console.log(args.json ? JSON.stringify(result) : summarise(result));
  },
};

export const demoCommand: CommandModule = {
  command: "demo",
  describe: "Rebuild lost shards, scrub a stripe, or write replicas, all on this machine",
  builder: (parser) => parser.command(demoRepairCommand).command(demoScrubCommand).command(demoWriteCommand),
  handler() {},
};
