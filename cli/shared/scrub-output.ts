/** What `netec scrub` and `netec demo scrub` print. */
import { checkHosts } from "../../client/batch.js";
import type { ControllerClient } from "../../client/client.js";
import { caveatsOf, describeRepair } from "../../client/reports.js";
import { type ScrubOptions, type ScrubReport, type StripeToScrub, scrub } from "../../client/scrub.js";
import { shardsAre } from "../../coding/stripe/words.js";
import { range, sum } from "../../util/arrays.js";
import { type CommandLine, withFlagHints } from "./flag-hints.js";
import { ProgressBar } from "./progress-bar.js";

interface PrintOptions extends ScrubOptions {
  readonly json?: boolean;
  readonly commandLine: CommandLine;
}

interface PrintFileOptions extends PrintOptions {
  /** The file that listed the stripes. */
  readonly file: string;
  readonly parallel: number;
}

/** A missing shard counts as damaged. The details below the verdict say which shards are missing. */
function verdictOf({ sound, damaged, code }: ScrubReport): string {
  if (damaged.length === 0) return sound ? `intact under ${code}` : "undecided";
  return `${shardsAre(damaged)} damaged under ${code}`;
}

/** Formats a scrub's report as a line with the verdict, and the details indented below it. */
export function describeScrub(title: string, report: ScrubReport, commandLine: CommandLine): string {
  const { reasons, undecided, note, repairs, sound } = report;
  const details = [
    ...reasons,
    withFlagHints(undecided, commandLine),
    note,
    ...repairs.flatMap((repair) => [describeRepair(repair), ...caveatsOf(repair)]),
    repairs.length > 0 && sound ? "The shards agree now." : "",
  ];
  const indented = details.filter(Boolean).map((line) => `  ${line}`);
  return [`${title}: ${verdictOf(report)}`, ...indented].join("\n");
}

/** Scrubs one stripe and prints the report. It returns whether the stripe is intact, after any repairs. */
export async function printScrub(
  client: ControllerClient,
  stripe: StripeToScrub,
  { json, commandLine, ...options }: PrintOptions,
): Promise<boolean> {
  const bar = new ProgressBar(process.stderr);
  const onProgress = (done: number, total: number): void => bar.update("scrubbing", done, total);
  const report = await scrub(client, stripe, { ...options, onProgress }).finally(() => bar.finish());
  console.log(json ? JSON.stringify(report) : describeScrub("The stripe", report, commandLine));
  return report.sound;
}

/**
 * Scrubs the stripes of a file, and returns whether all are intact. Unless the output is JSON, each stripe that has a
 * problem is printed as soon as it is done.
 */
export async function printScrubsOfFile(
  client: ControllerClient,
  stripes: readonly StripeToScrub[],
  { file, parallel, json, commandLine, ...options }: PrintFileOptions,
): Promise<boolean> {
  const locations = stripes.map(({ shards }) => shards);
  await checkHosts(client, `${file}: stripes`, locations);

  const bar = new ProgressBar(process.stderr);
  const reports: ScrubReport[] = [];
  const runningFractions = new Map<number, number>();
  let finishedCount = 0;
  const drawBar = (): void => {
    const done = finishedCount + sum([...runningFractions.values()]);
    bar.update("stripes", done, stripes.length, String(stripes.length));
  };
  // The workers share one iterator, so each stripe is taken once.
  const waiting = stripes.entries();
  const worker = async (): Promise<void> => {
    for (const [index, stripe] of waiting) {
      const onProgress = (done: number, total: number): void => {
        // Repairs may follow, so a stripe that has been read is not yet finished.
        runningFractions.set(index, Math.min(0.99, done / total));
        drawBar();
      };
      const report = await scrub(client, stripe, { ...options, onProgress });
      reports[index] = report;
      if (!json && (!report.sound || report.damaged.length > 0)) {
        bar.erase();
        console.log(describeScrub(`stripes.${index}`, report, commandLine));
      }
      runningFractions.delete(index);
      finishedCount++;
      drawBar();
    }
  };
  await Promise.all(range(parallel).map(worker)).finally(() => bar.finish());

  const intactCount = reports.filter((report) => report.sound).length;
  console.log(json ? JSON.stringify({ stripes: reports }) : `${intactCount} of ${reports.length} stripes are intact.`);
  return intactCount === reports.length;
}
