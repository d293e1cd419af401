import type { CommandModule } from "yargs";
import { interruptible } from "./shared/interrupt.js";
import { valueOption } from "./shared/option-values.js";
import { CODE, JSON_OUTPUT } from "./shared/options.js";

interface DemoScrubArguments {
  stripe: string;
  code: string;
  repair?: boolean;
  json?: boolean;
}

/** `netec demo scrub` scrubs a stripe in a local directory, with a controller and an agent in this process. */
export const demoScrubCommand: CommandModule<object, DemoScrubArguments> = {
  command: "scrub",
  describe: "Check a stripe on this machine, and locate its damaged shards",
  builder: (parser) =>
    parser.options({
      stripe: {
        ...valueOption("stripe", "The directory that holds the stripe's shard files", String),
        demandOption: true,
      },
      code: { ...CODE, demandOption: true },
      repair: { type: "boolean", describe: "Rebuild the damaged and missing shards, in the stripe's directory" },
      json: JSON_OUTPUT,
    }),
  async handler(args) {
    const { stripe, code, repair, json } = args;
    const { runDemoScrub } = await import("../testbed/demos/scrub.js");
    const { describeScrub } = await import("./shared/scrub-output.js");
    const { ProgressBar } = await import("./shared/progress-bar.js");
    const bar = new ProgressBar(process.stderr);
    const onProgress = (done: number, total: number): void => bar.update("scrubbing", done, total);
    const onNotice = (notice: string): void => bar.printLine(notice);
    const report = await interruptible((signal) =>
      runDemoScrub(stripe, code, { repair, signal, onProgress }, onNotice),
    ).finally(() => bar.finish());
    console.log(json ? JSON.stringify(report) : describeScrub(stripe, report, args));
    if (!report.sound) process.exitCode = 1;
  },
};
