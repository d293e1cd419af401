import type { CommandModule } from "yargs";
import { demoHdfsCommand } from "./demo-hdfs.js";
import { demoRepairCommand } from "./demo-repair.js";
import { demoScrubCommand } from "./demo-scrub.js";
import { demoWriteCommand } from "./demo-write.js";

/** `netec demo` groups the demos. With no subcommand, it runs the repair demo. */
export const demoCommand: CommandModule = {
  command: "demo",
  describe: "Try a repair, a scrub, a replicated write or a recovery in HDFS, entirely on this machine",
  builder: (parser) =>
    parser.command(demoRepairCommand).command(demoScrubCommand).command(demoWriteCommand).command(demoHdfsCommand),
  handler() {},
};
