/** `netec doctor --controller` asks a running controller to diagnose its fabric. */
import { type Diagnosis, type Finding, listNames } from "../controlplane/diagnosis/findings.js";
import { type ConnectionArguments, withController } from "./shared/connection.js";

const MAX_LISTED_HOSTS = 20;

function describeFinding({ hosts, switches, problem, cure }: Finding): string {
  return `FAULT  ${listNames([...hosts, ...switches], MAX_LISTED_HOSTS)}: ${problem}.\n       To fix it, ${cure}.`;
}

const countOf = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

function describeDiagnosis({ findings, unchecked, healthy, seconds }: Diagnosis): string {
  const gaps = unchecked.map(({ hosts, reason }) => `  ${listNames(hosts, MAX_LISTED_HOSTS)}: ${reason}`);
  const faults = findings.length > 0 ? countOf(findings.length, "fault") : "no fault";
  const paragraphs = [
    ...findings.map(describeFinding),
    ...(gaps.length > 0 ? [["Not checked:", ...gaps].join("\n")] : []),
    `Found ${faults} in ${seconds.toFixed(1)} s. ${countOf(healthy.length, "host")} passed every probe that was made.`,
  ];
  return paragraphs.join("\n\n");
}

/** Prints the diagnosis, and sets the exit code to 1 if it has found a fault. */
export function diagnoseFabric(args: ConnectionArguments): Promise<void> {
  return withController(args, async (client) => {
    const diagnosis = await client.diagnose({});
    console.log(args.json ? JSON.stringify(diagnosis, null, 2) : describeDiagnosis(diagnosis));
    if (diagnosis.findings.length > 0) process.exitCode = 1;
  });
}
