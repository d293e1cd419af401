import { describeRepair, warningsOf } from "../client/reports.js";
import type { ScrubReport } from "../client/scrub.js";
import { shardsAre } from "../coding/stripe/words.js";

function verdictOf({ sound, damaged, code }: ScrubReport): string {
  if (damaged.length === 0) return sound ? `sound under ${code}` : "undecided";
  return `${shardsAre(damaged)} damaged or missing under ${code}`;
}

/** A line with the verdict, and below it the details. */
export function describeScrub(title: string, report: ScrubReport): string {
  const { reasons, undecided, note, repairs, sound } = report;
  const details = [
    ...reasons,
    undecided,
    note,
    ...repairs.flatMap((repair) => [describeRepair(repair), ...warningsOf(repair)]),
    repairs.length > 0 && sound ? "The shards agree now." : "",
  ];
  return [`${title}: ${verdictOf(report)}`, ...details.filter(Boolean).map((line) => `  ${line}`)].join("\n");
}
