/** The text form of a self-test's report. */
import type { CheckReport, SelftestReport, SwitchReport } from "../../controlplane/selftest/report.js";

const LABELS: Readonly<Record<CheckReport["outcome"], string>> = {
  passed: "passed",
  failed: "FAILED",
  "not-run": "not run",
};
const LABEL_WIDTH = 9;
const NAME_WIDTH = 20;

const row = (label: string, name: string, text: string): string =>
  `  ${label.padEnd(LABEL_WIDTH)}${name.padEnd(NAME_WIDTH)}${text}`;

function describeCheck({ name, assumption, outcome, reason = "", advice }: CheckReport): string[] {
  const firstLine = row(LABELS[outcome], name, outcome === "not-run" ? `(${reason})` : assumption);
  if (outcome !== "failed") return [firstLine];
  return [firstLine, row("", "", `Observed: ${reason}.`), row("", "", `Next: ${advice}`)];
}

function describeHost({ name, port, via }: SwitchReport["hosts"][number]): string {
  return `${name} on port ${port}${via.length > 0 ? ` (through ${via.join(" and ")})` : ""}`;
}

function describeSwitch({ name, target, hosts, changes, checks }: SwitchReport): string {
  const hostList = hosts.length > 0 ? `, tested from ${hosts.map(describeHost).join(", ")}` : "";
  const changeLines = changes.map((change) => `  The test ${change}.`);
  return [`${name} (${target})${hostList}`, ...changeLines, ...checks.flatMap(describeCheck)].join("\n");
}

function summarise({ name, checks, error }: SwitchReport): string {
  const namesOf = (wanted: CheckReport["outcome"]): string[] =>
    checks.filter(({ outcome }) => outcome === wanted).map((check) => check.name);
  const failures = namesOf("failed");
  const failureList = failures.length > 0 ? ` (${failures.join(", ")})` : "";
  const totals = `${namesOf("passed").length} passed, ${failures.length} failed${failureList}, ${namesOf("not-run").length} not run`;
  return `${name}: ${totals}.${error ? ` The test could not finish: ${error}.` : ""}`;
}

/** Lists every check of every switch, and ends with a line per switch. */
export function describeSelftest({ switches, warnings }: SelftestReport): string {
  const closingLines = [...warnings.map((warning) => `warning: ${warning}`), ...switches.map(summarise)];
  return [...switches.map(describeSwitch), closingLines.join("\n")].join("\n\n");
}
