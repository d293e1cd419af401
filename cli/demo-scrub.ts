import type { CommandModule } from "yargs";
import { interruptible } from "./interrupt.js";
import { CODE, TESTBED, value } from "./options.js";
import { ProgressBar } from "./progress-bar.js";

interface DemoScrubArguments {
  stripe: string;
  code: string;
  repair?: boolean;
  json?: boolean;
}

export const demoScrubCommand: CommandModule<object, DemoScrubArguments> = {
  command: "scrub",
  describe: "Check a stripe on this machine, and locate its damaged shards",
  builder: (parser) =>
    parser.options({
      stripe: { ...value("stripe", "A directory with the shards' files", String), demandOption: true },
      code: { ...CODE, demandOption: true },
      repair: { type: "boolean", describe: "Rebuild the damaged and missing shards, in that directory" },
      json: TESTBED.json,
    }),
  async handler({ stripe, code, repair, json }) {
    const { runDemoScrub } = await import("../testbed/demos/scrub.js");
    const { describeScrub } = await import("./scrub-output.js");
    const bar = new ProgressBar(process.stderr);
    const onProgress = (done: number, total: number): void => bar.update("scrubbing", done, total);
    const report = await interruptible((signal) =>
      runDemoScrub(stripe, code, { repair, signal, onProgress }, (notice) => bar.say(notice)),
    ).finally(() => bar.endLine());
    console.log(json ? JSON.stringify(report) : describeScrub(stripe, report));
    if (!report.sound) process.exitCode = 1;
  },
};
