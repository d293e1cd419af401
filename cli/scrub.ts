import type { CommandModule } from "yargs";
import type { ControllerClient } from "../client/client.js";
import type { ScrubOptions, ScrubReport, StripeToScrub } from "../client/scrub.js";
import { range, sum } from "../util/arrays.js";
import { InputError } from "../util/errors.js";
import { type ConnectionArguments, withConnection, withController } from "./connection.js";
import { interruptible } from "./interrupt.js";
import { between, CODE, MAX_RATE, OWNER, value } from "./options.js";
import { ProgressBar } from "./progress-bar.js";

/** Each stripe keeps a disk busy on every one of its hosts. */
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

/** Prints each stripe that is not sound as soon as it is done, unless the output is JSON. */
async function scrubMany(
  client: ControllerClient,
  stripes: readonly StripeToScrub[],
  { parallel = DEFAULT_PARALLEL, json }: ScrubArguments,
  options: ScrubOptions,
  bar: ProgressBar,
): Promise<ScrubReport[]> {
  const { scrub } = await import("../client/scrub.js");
  const { describeScrub } = await import("./scrub-output.js");
  const reports: ScrubReport[] = [];
  const fractions = new Map<number, number>();
  let finished = 0;
  const draw = (): void =>
    bar.update("stripes", finished + sum([...fractions.values()]), stripes.length, `${stripes.length}`);
  const waiting = stripes.entries();
  const work = async (): Promise<void> => {
    for (const [index, stripe] of waiting) {
      const onProgress = (done: number, total: number): void => {
        // Repairs may follow, so a stripe that has been read is not yet finished.
        fractions.set(index, Math.min(0.99, done / total));
        draw();
      };
      const report = await scrub(client, stripe, { ...options, onProgress });
      reports[index] = report;
      if (!json && (!report.sound || report.damaged.length > 0)) {
        bar.clearLine();
        console.log(describeScrub(`stripes.${index}`, report));
      }
      fractions.delete(index);
      finished++;
      draw();
    }
  };
  await Promise.all(range(parallel).map(work));
  return reports;
}

async function printScrubs(
  client: ControllerClient,
  stripes: readonly StripeToScrub[],
  args: ScrubArguments,
  signal: AbortSignal,
): Promise<void> {
  const { checkHosts } = await import("../client/batch.js");
  const { scrub } = await import("../client/scrub.js");
  const { describeScrub } = await import("./scrub-output.js");
  const options = { repair: args.repair, maxRate: args["max-rate"], owner: args.owner, signal };
  const bar = new ProgressBar(process.stderr);
  const [stripe] = stripes;
  if (stripe && args.file === undefined) {
    const onProgress = (done: number, total: number): void => bar.update("scrubbing", done, total);
    const report = await scrub(client, stripe, { ...options, onProgress }).finally(() => bar.endLine());
    console.log(args.json ? JSON.stringify(report) : describeScrub("The stripe", report));
    if (!report.sound) process.exitCode = 1;
    return;
  }
  await checkHosts(
    client,
    `${args.file}: stripes`,
    stripes.map(({ shards }) => shards),
  );
  const reports = await scrubMany(client, stripes, args, options, bar).finally(() => bar.endLine());
  const sound = reports.filter((report) => report.sound).length;
  console.log(args.json ? JSON.stringify({ stripes: reports }) : `${sound} of ${reports.length} stripes are sound.`);
  if (sound < reports.length) process.exitCode = 1;
}

export const scrubCommand: CommandModule<object, ScrubArguments> = {
  command: "scrub [shards..]",
  describe: "Check a stripe, or a file of them, and locate damaged shards without moving any",
  builder: (parser) =>
    withConnection(parser)
      .positional("shards", {
        type: "string",
        array: true,
        describe: "HOST:PATH or none for each shard of the stripe, in order",
      })
      .options({
        code: CODE,
        file: value("file", "A YAML or JSON file of many stripes", String),
        repair: { type: "boolean", describe: "Rebuild the shards that are found damaged or missing" },
        parallel: value("parallel", `How many stripes at a time (the default is ${DEFAULT_PARALLEL})`, between(1, 128)),
        "max-rate": MAX_RATE,
        owner: OWNER,
      })
      .conflicts({ file: "code" })
      .example("$0 scrub --code auto a:s/0 b:s/1 c:s/2 d:s/3", "Work out the code, and check the four shards"),
  async handler(args) {
    const { shards = [], code, file } = args;
    const { readStripes, stripeToScrub } = await import("../client/scrub.js");
    if (file && shards.length > 0) throw new InputError("--file takes no shards");
    if (!file && (!code || shards.length === 0))
      throw new InputError("give --code and the shards, or --file (see --help)");
    const stripes = file ? readStripes(file) : [stripeToScrub({ code: code as string, shards })];
    await withController(args, (client) => interruptible((signal) => printScrubs(client, stripes, args, signal)));
  },
};
